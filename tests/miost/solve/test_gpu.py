"""The CuPy path: on a stand-in, against CuPy's signatures if it is installed, and on a device if there is one."""

import inspect

import device
import numpy as np
import pytest

import xmiost


@pytest.fixture(params=["stand-in", "device"])
def cupy(request, monkeypatch):
    if request.param == "stand-in":
        return device.install(monkeypatch)
    real = pytest.importorskip("cupy")
    try:
        real.zeros(1)
    except Exception as error:
        pytest.skip(f"no usable GPU: {error}")
    return real


def on(cupy, tracks):
    return tracks.assign(sla=tracks.sla.copy(data=cupy.asarray(tracks.sla.values)))


def test_the_device_gives_the_same_map(cupy, tracks, grid):
    components = [xmiost.Geostrophy(wavelengths=[400, 150]), xmiost.PassBias()]
    options = {"components": components, "error": True, "members": 2, "tolerance": 1e-4}
    expected = tracks.miost.map(grid, **options)
    halves = [on(cupy, tracks.isel(obs=part)) for part in (slice(900), slice(900, None))]
    found = xmiost.combine(halves).miost.map(grid, **options)
    np.testing.assert_allclose(found.to_array(), expected.to_array(), atol=1e-3, rtol=0.02)


def test_only_the_stopping_scalar_leaves_the_device_in_the_loop(monkeypatch, tracks, grid):
    observations, transfers = on(device.install(monkeypatch), tracks), []
    for limit in (3, 13):
        device.TRANSFERS.clear()
        with pytest.warns(xmiost.ConvergenceWarning):
            observations.miost.fit(grid, max_iterations=limit, quality="fast")
        transfers.append(list(device.TRANSFERS))
    assert (len(transfers[1]), sum(transfers[1])) == (len(transfers[0]) + 10, sum(transfers[0]) + 10)


def test_tiles_run_on_device_workers(cupy, tracks, grid, maps):
    np.testing.assert_allclose(tracks.chunk(obs=900).miost.map(grid, engine="cupy").sla, maps.sla, atol=3e-3)
    lazy = tracks.chunk(obs=900)
    lazy["sla"].data = lazy.sla.data.map_blocks(cupy.asarray, meta=np.zeros(0, "f4"))
    np.testing.assert_allclose(lazy.miost.map(grid).sla, maps.sla, atol=3e-3)


def test_the_stand_in_offers_only_what_cupy_has():
    cupy = pytest.importorskip("cupy")
    from cupyx.scipy.sparse import csr_matrix

    pairs = [(own, getattr(cupy, name)) for name, own in device.FUNCTIONS.items()]
    for own, real in pairs:
        names = list(inspect.signature(own).parameters)
        assert list(inspect.signature(real).parameters)[: len(names)] == names
    assert all(
        hasattr(cupy.ndarray, name) for name in ("sum", "max", "clip", "any", "astype", "reshape", "copy", "get")
    )
    assert "(data, indices, indptr)" in inspect.getsource(inspect.getmodule(csr_matrix))
    assert hasattr(csr_matrix, "__matmul__") and cupy.ndarray.__module__.startswith("cupy")
