"""A stand-in for CuPy. Like the real one, it refuses to mix with NumPy or to turn into it implicitly."""

import sys
import types

import numpy as np
import scipy.sparse

TRANSFERS = []  # the size of everything that went to the host


def _raw(value):
    if isinstance(value, np.ndarray) and value.ndim:
        raise TypeError(f"Unsupported type {type(value)}")
    if isinstance(value, tuple | list):
        return type(value)(map(_raw, value))
    return value._values if isinstance(value, ndarray) else value


class ndarray(np.lib.mixins.NDArrayOperatorsMixin):
    __module__ = "cupy"

    def __init__(self, values):
        self._values = np.asarray(values)
        self.shape, self.dtype, self.ndim, self.size = (
            getattr(self._values, name) for name in ("shape", "dtype", "ndim", "size")
        )

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")

    def __array_ufunc__(self, ufunc, method, *inputs, **options):
        return ndarray(getattr(ufunc, method)(*_raw(inputs), **{key: _raw(value) for key, value in options.items()}))

    def __array_function__(self, function, kinds, arguments, options):
        result = function(*_raw(arguments), **options)
        return ndarray(result) if isinstance(result, np.ndarray) else result

    def __getattr__(self, name):
        if name not in ("sum", "max", "clip", "any", "astype", "reshape", "copy"):
            raise AttributeError(name)
        return lambda *arguments, **options: ndarray(getattr(self._values, name)(*arguments, **options))

    def __getitem__(self, index):
        return ndarray(self._values[index if isinstance(index, np.ndarray) else _raw(index)])

    def __setitem__(self, index, value):
        self._values[_raw(index)] = _raw(value)

    def __len__(self):
        return len(self._values)

    def get(self):
        TRANSFERS.append(self.size)
        return self._values.copy()

    def __float__(self):
        return float(self.get())

    def __int__(self):
        return int(self.get())

    def __bool__(self):
        return bool(self.get())


class csr_matrix:
    def __init__(self, arg1, shape=None):
        self._matrix = scipy.sparse.csr_array(_raw(arg1), shape=shape)
        assert self._matrix.has_canonical_format and arg1[1].dtype == arg1[2].dtype == np.int32

    def __matmul__(self, other):
        assert other.ndim == 2 and other.dtype == self._matrix.dtype
        return ndarray(np.asfortranarray(self._matrix @ _raw(other)))  # as cuSPARSE returns it


FUNCTIONS = {
    "asarray": lambda a: a if isinstance(a, ndarray) else ndarray(np.array(a)),
    "asnumpy": lambda a: a.get(),
    "zeros": lambda shape, dtype=float: ndarray(np.zeros(shape, dtype)),
    "full": lambda shape, fill_value: ndarray(np.full(shape, fill_value)),
    "concatenate": lambda tup: ndarray(np.concatenate(_raw(tup))),
}


def install(monkeypatch):
    modules = {name: types.ModuleType(name) for name in ("cupy", "cupyx", "cupyx.scipy", "cupyx.scipy.sparse")}
    vars(modules["cupy"]).update(FUNCTIONS, ndarray=ndarray)
    modules["cupyx.scipy.sparse"].csr_matrix = csr_matrix
    for name, module in modules.items():
        monkeypatch.setitem(sys.modules, name, module)
    TRANSFERS.clear()
    return modules["cupy"]
