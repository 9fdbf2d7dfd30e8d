"""Today's code beside the first release, on real tracks. Each runs in its own process, and they take turns."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from . import real
from .cases import tracked

RELEASE = "e838704"
ROOT = Path(__file__).resolve().parents[2]
# It answers a line of (case, method, options) with the seconds, those of the final solve, the iterations and scores.
SERVER = """
import json, sys, time, warnings
warnings.simplefilter("ignore")
import xmiost
sys.path.insert(0, sys.argv[1])
from benchmarks import real
from functools import cache
from importlib import import_module
is_old = not hasattr(xmiost, "open_report")
fit, solving = import_module("xmiost.miost.fit"), []
def timed(*arguments, solve=fit.reweighted):
    started = time.perf_counter()
    outcome = solve(*arguments)
    solving.append(time.perf_counter() - started)
    return outcome
fit.reweighted, case = timed, cache(real.case)
for line in sys.stdin:
    name, method, options = json.loads(line)
    if is_old:
        options.pop("quality", None)
    own = case(name)
    solving.clear()
    started = time.perf_counter()
    maps = getattr(own.tracks, method).map(own.grid, **options)
    seconds = time.perf_counter() - started
    print(json.dumps([seconds, sum(solving), maps.attrs.get("iterations", 0), *own.score(maps)]), flush=True)
"""


def released(folder):
    """A checkout of the release."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE, "xmiost", "catalogs"], capture_output=True)
    if archive.returncode:
        raise NotImplementedError(f"the history does not hold {RELEASE}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


class Server:
    def __init__(self, stack, source):
        env = os.environ | {
            "PYTHONPATH": str(source),
            "NUMBA_CACHE_DIR": stack.enter_context(tempfile.TemporaryDirectory()),
        }
        command = [sys.executable, "-c", SERVER, ROOT / "asv_bench"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = stack.enter_context(subprocess.Popen(command, env=env, cwd=source, **pipes))

    def __call__(self, *request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        return dict(
            zip(
                ("seconds", "solving", "iterations", "rmse", "km"),
                json.loads(self.process.stdout.readline()),
                strict=True,
            )
        )


def servers(stack):
    real.folder()
    return Server(stack, released(stack.enter_context(tempfile.TemporaryDirectory()))), Server(stack, ROOT)


# The method, its options, and the turns that each side takes after a first call that compiles.
CALLS = {
    "fast": ("miost", {"quality": "fast"}, 9),
    "standard": ("miost", {"quality": "standard"}, 5),
    "fast_with_errors": ("miost", {"quality": "fast", "error": True}, 3),
    "duacs": ("duacs", {}, 1),
    "duacs_without_errors": ("duacs", {"error": False}, 2),
}
UNITS = {
    "seconds": "s",
    "released_seconds": "s",
    "speedup": "times",
    "solve_speedup": "times",
    "iterations": "iterations",
}
UNITS |= {"rmse": "cm", "released_rmse": "cm"}


def side_by_side(old, new, name, call):
    method, options, turns = CALLS[call]
    for server in (old, new):
        server("mediterranean" if method == "duacs" else name, method, options | {"error": False})
    pairs = [(old(name, method, options), new(name, method, options)) for _ in range(turns)]

    def median(side, what):
        return float(np.median([pair[side][what] for pair in pairs]))

    figures = {what: median(1, what) for what in ("seconds", "iterations", "rmse")}
    figures |= {f"released_{what}": median(0, what) for what in ("seconds", "rmse")}
    figures["speedup"] = figures["released_seconds"] / figures["seconds"]
    figures["solve_speedup"] = median(0, "solving") / median(1, "solving") if method == "miost" else np.nan
    return figures


def _figures(name):
    with ExitStack() as stack:
        old, new = servers(stack)
        return {f"{call}_{what}": value for call in CALLS for what, value in side_by_side(old, new, name, call).items()}


beside = tracked(**{f"{call}_{what}": unit for call in CALLS for what, unit in UNITS.items()})


@beside
class Mediterranean:
    """Medians of warm calls. The release has no `quality`, so its default stands beside both of ours."""

    def setup_cache(self):
        return _figures("mediterranean")


@beside
class GulfStream:
    def setup_cache(self):
        return _figures("gulf_stream")


@tracked(mediterranean="s", released_mediterranean="s", gulf_stream="s", released_gulf_stream="s")
class FirstRun:
    """What a first default map, with nothing compiled, takes beyond the second: the median of three processes."""

    def setup_cache(self):
        times = {}
        for name in ("mediterranean", "gulf_stream") * 3:
            with ExitStack() as stack:
                for prefix, server in zip(("released_", ""), servers(stack), strict=True):
                    first, second = (server(name, "miost", {})["seconds"] for _ in range(2))
                    times.setdefault(prefix + name, []).append(first - second)
        return {name: np.median(each) for name, each in times.items()}
