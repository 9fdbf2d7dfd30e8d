"""Fit the constants of xmiost/miost/prior/laws.py on real tracks, and print them: `python -m scripts.fit_laws`.

Gauss-Newton steps lower the mean, over the cases, of the log of the squared error on every fourth pass, withheld.
The satellites that score the cases take no part. It needs XMIOST_TEST_DATA.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from asv_bench.benchmarks import real
from xmiost import threads
from xmiost.earth import land
from xmiost.miost.prior import laws

FACTORS = """TIMESCALE LONGEST_TIMESCALE MEMORY LONGEST_MEMORY DRIFT_SHARE ROSSBY_SHARE TROPICAL_STRETCH SLOW_TIMESCALE
FAST_TIMESCALE SLOW_SCALE FAST_SCALE NOISE_OVER_PLATEAU MISMATCH_OF_EDDIES MISMATCH_OF_SHORT
MISMATCH_OF_UNBALANCED SLOW_SHARE FAST_SHARE PASS_BIAS_SHARE""".split()  # noqa: SIM905
POWERS = """TIMESCALE_WAVELENGTH_POWER TIMESCALE_SPEED_POWER MEMORY_WAVELENGTH_POWER MEMORY_SPEED_POWER LIFETIME_POWER
SWEEPING""".split()  # noqa: SIM905
START = {name: getattr(laws, name) for name in FACTORS + POWERS}
NUDGE = 0.3
PULL = 6e-4  # toward the start: a factor of e must win this share of the error variance
DAMPING = 1e-3
WILD = 0.4  # m


def cleaned(case):
    """Outliers go once and for all, as a rejection that flips would spoil the differences."""
    outliers = case.tracks.miost.fit(case.grid, quality="fast").downweighted
    return case.tracks.isel(obs=~np.isin(case.tracks.time.dt.round("100ms"), outliers.time.dt.round("100ms")))


def split(tracks, seed):
    """The tracks to map, and the withheld passes away from coasts."""
    tracks = tracks.sortby(["platform", "time"])
    number = np.cumsum(np.abs(np.diff(tracks.time.values, prepend=tracks.time.values[0])) > np.timedelta64(10, "m"))
    held = np.random.default_rng(seed).integers(0, 4, number.max() + 1)[number] == 0
    offshore = ~land.near_coast(tracks.longitude.values, tracks.latitude.values, 40)
    return tracks.isel(obs=~held), tracks.isel(obs=held & offshore)


def load_cases():
    names = ("gulf_stream", "tropics", "subtropics", "subpolar", "caribbean", "biscay", *["mediterranean"] * 2)
    result = []
    for seed, case in enumerate([*map(real.case, names), real.case("subpolar", thinned=True)]):
        used, withheld = split(cleaned(case), seed)
        inside = [withheld[axis].clip(*case.grid[axis].values[[0, -1]]) == withheld[axis] for axis in case.grid.coords]
        result.append((used, withheld.isel(obs=np.all(inside, axis=0))))
    return result


def constants(change):
    moved = dict(zip(START, change, strict=True))
    return {n: START[n] + moved[n] / 2 if n in POWERS else START[n] * np.exp(moved[n]) for n in START}


def errors(cases, change):
    vars(laws).update(constants(change))
    with threads.alone():
        maps = [used.miost.map(withheld, quality="fast", robust=False) for used, withheld in cases]
    result = []
    for found, (_, withheld) in zip(maps, cases, strict=True):
        error = np.nan_to_num(found.sla.values - withheld.sla.values)
        result.append(error.clip(-WILD, WILD))
    return result


def fit(steps):
    change, unit = np.zeros(len(START)), np.eye(len(START))
    errors_of = partial(errors, load_cases())
    with ProcessPoolExecutor(threads.cores()) as pool:
        for step in range(steps):
            nudge = NUDGE * (-1) ** step
            now, *nudged = pool.map(errors_of, [change, *(change + nudge * unit)])
            print("rmse in cm:", *(f"{100 * np.sqrt(np.mean(error**2)):.3f}" for error in now), flush=True)
            scale = np.concatenate([np.full(e.size, np.linalg.norm(e) * np.sqrt(len(now))) for e in now])
            residual = np.concatenate(now) / scale
            slopes = np.array([np.concatenate(each) / scale - residual for each in nudged]) / nudge
            change -= np.linalg.solve(slopes @ slopes.T + (PULL + DAMPING) * unit, slopes @ residual + PULL * change)
    print("rmse in cm:", *(f"{100 * np.sqrt(np.mean(error**2)):.3f}" for error in errors_of(change)))
    return constants(change)


if __name__ == "__main__":
    for name, value in fit(int(sys.argv[1]) if sys.argv[1:] else 4).items():
        print(f"{name} = {value:.3g}")
