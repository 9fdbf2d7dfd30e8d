"""Skill on real tracks, by the independent scorers."""

from dataclasses import replace

import numpy as np
from scipy import signal

import xmiost

from . import real
from .cases import seconds, tracked

QUALITIES = ["fast", "standard", "best"]


class RealTracks:
    """The last two boxes are blind: they had no part in choosing any constant."""

    params, param_names = (
        ([*real.CASES, "sargasso", "newfoundland", "cape_verde", "iceland"], QUALITIES),
        ["case", "quality"],
    )
    timeout = 1800

    def setup_cache(self):
        cases = {name: real.case(name) for name in self.params[0]}
        return {
            (name, quality): case.score(case.tracks.miost.map(case.grid, quality=quality))
            for name, case in cases.items()
            for quality in QUALITIES
        }

    def track_rmse(self, scores, case, quality):
        return scores[case, quality][0]

    def track_resolution(self, scores, case, quality):
        return scores[case, quality][1]

    track_rmse.unit, track_resolution.unit = "cm", "km"


class Cost:
    params, param_names, timeout = (["mediterranean", "gulf_stream"], QUALITIES), ["case", "quality"], 600

    def track_seconds(self, name, quality):
        case = real.case(name)
        return seconds(lambda: case.tracks.miost.map(case.grid, quality=quality), 2)

    track_seconds.unit = "s"


def with_front(case):
    """Absolute heights given as anomalies: a made-up mean Gulf Stream, 1.1 m high, is added to the real tracks."""

    def lifted(track):
        across = track.latitude - 38 - 0.1 * (track.longitude + 60) - 0.7 * np.sin(track.longitude / 2)
        return track.assign(sla=track.sla + 0.3 - 0.55 * np.tanh(across / 0.8))

    return replace(case, tracks=lifted(case.tracks), withheld=lifted(case.withheld))


def awkward(name, form):
    case = real.case(name, thinned=form == "thinned")
    if form == "20 days":
        return case.only(*(("2021-02-01", "2021-02-21") if name == "mediterranean" else ("2022-06-01", "2022-06-21")))
    if form == "one mission":
        return replace(case, tracks=case.tracks.altimetry.split("s3a")[1])
    return with_front(case) if form == "absolute" else case


def rmse(case, method="miost", **options):
    found = getattr(case.tracks, method).map(case.withheld, mask=None, error=False, **options)
    return case.scorer.score(found.sla.values, case.withheld)[0]


def best_of_a_grid(case):
    """The least rmse over factors on the laws' time scales and noise, chosen on the scoring track itself."""
    eddies, *others, noise = case.tracks.miost.fit(case.grid, quality="fast").components
    scores = []
    for longer in (0.5, 1, 2):
        timescale, memory = longer * np.array([eddies.timescale, eddies.memory])
        for louder in (0.6, 1, 1.7):
            height = {name: louder * value for name, value in noise.height.items()}
            components = [
                replace(eddies, timescale=timescale, memory=memory),
                *others,
                replace(noise, height=height, mismatch=louder * noise.mismatch),
            ]
            scores.append(rmse(case, components=components, coasts=True))
    return min(scores)


class AwkwardInputs:
    """The rmse of "standard", over that of the best of a grid of priors and over DUACS's."""

    params = [
        *(f"{name}, thinned" for name in ("gulf_stream", "tropics")),
        *(
            f"{name}, {form}"
            for name in ("gulf_stream", "subpolar", "mediterranean")
            for form in ("20 days", "one mission")
        ),
        "gulf_stream, absolute",
    ]
    param_names, timeout = ["input"], 1800

    def setup_cache(self):
        figures = {}
        for key in self.params:
            case = awkward(*key.split(", "))
            figures[key] = rmse(case, coasts=True) / np.array([best_of_a_grid(case), rmse(case, "duacs")])
        return figures

    def track_over_the_grid(self, figures, key):
        return figures[key][0]

    def track_over_duacs(self, figures, key):
        return figures[key][1]

    track_over_the_grid.unit = track_over_duacs.unit = "times"


def white_noise(values):
    """The deviation of a 1 Hz track's white noise: the plateau of its spectrum, at under three points a wave."""
    frequency, power = signal.welch(values, nperseg=32)
    return np.sqrt(power[(frequency > 1 / 3) & (frequency < 1 / 2)].mean() / 2)


class ErrorBars:
    params, param_names, timeout = real.CASES, ["case"], 600

    def track_actual_over_predicted(self, name):
        case = real.case(name)
        maps = case.tracks.miost.map(case.grid, error=True)
        noise = white_noise(case.truth)
        if name == "mediterranean":  # filtered tracks: their noise is what a map made with them leaves unfitted
            both = xmiost.combine([case.tracks, xmiost.open_alongtrack(case.withheld).assign(platform="j3")])
            noise = case.score(both.miost.map(case.grid))[0] / 100
        return case.score(maps)[0] / 100 / np.sqrt(np.nanmean(case.at_withheld(maps.err_sla) ** 2) + noise**2)

    track_actual_over_predicted.unit = "times"


@tracked(fastest="m/s", tropical_rms="m/s")
class Basin:
    """The anomalies of the current in the whole North Atlantic, in June 2022; and at 2-10N, 45-20W."""

    timeout = 900

    def setup_cache(self):
        grid = xmiost.make_grid((-82, 10), (2, 68), ("2022-06-01", "2022-06-30"))
        maps = xmiost.open_alongtrack(real.folder() / "atlantic2022").miost.map(grid)
        speed = np.hypot(maps.ugosa, maps.vgosa)
        tropics = speed.sel(latitude=slice(2, 10), longitude=slice(-45, -20))
        return {"fastest": speed.max(), "tropical_rms": np.sqrt((tropics**2).mean())}
