"""Tuning the prior by cross-validation on withheld whole passes.

Maximising the marginal likelihood was tried and scores worse: it rewards fitting the tracks, not what lies between.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from tqdm.auto import tqdm

from ... import threads
from ...errors import InputError, whole
from ...io.grid import as_target
from ...io.schema import Kind
from ...prepare import superobs
from ...prepare.rows import from_dataset
from ...tiling.eager import Fits, select
from ...tiling.plan import plan
from ..api import make_job
from ..components import Component, Geostrophy, Noise
from ..components.listing import Components
from ..problem import Problem
from ..solver import solve

Move = Callable[[Any, float], Component]
GROUPS = 4  # withholding over a quarter at once would tune for a sparser constellation
WORTHWHILE = 3e-4  # of the score: smaller gains are chance


@dataclass(frozen=True, repr=False)
class Tuning:
    """What ``.miost.tune`` found.

    Attributes
    ----------
    components : Components
        The tuned prior and noise. Pass them to ``.miost.map``, or keep them with ``.save(path)``.
    before, after : float
        The rms misfit to the withheld heights in m (or, without any, to the velocities in m/s), noise included.
        `after` flatters a little, as the same passes chose the prior.
    evaluations : int
        The priors tried.
    """

    components: Components
    before: float
    after: float
    evaluations: int

    def __repr__(self) -> str:
        scores = f"withheld rms {self.before:.5g} -> {self.after:.5g}"
        return f"<xmiost.Tuning: {scores} after {self.evaluations} evaluations>\n{self.components}"


def _scaled(component: Any, factor: float, names: tuple[str, ...], tilt: bool = False) -> Component:
    """Multiply parameters by `factor`; or, with `tilt`, by it for each halving of the wavelength below 300 km."""
    power = np.log2(300 / np.minimum(component.wavelengths, 300)) if tilt else 1
    values = {name: getattr(component, name) for name in names}
    return replace(
        component,
        **{name: (np.asarray(value) * factor**power).tolist() for name, value in values.items() if value is not None},
    )


def _noise(noise: Any, factor: float) -> Component:
    if isinstance(noise.height, Mapping):
        noise = replace(noise, height={name: factor * value for name, value in noise.height.items()})
    return _scaled(noise, factor, ("mismatch",) if isinstance(noise.height, Mapping) else ("mismatch", "height"))


def _moves(components: tuple[Component, ...]) -> list[tuple[int, Move, float]]:
    """Each thing to try, most promising first: the component, the change, and its first factor."""
    first: list[tuple[int, Move, float]] = []
    rest: list[tuple[int, Move, float]] = []
    for index, component in enumerate(components):
        if isinstance(component, Geostrophy):
            first += [
                (index, partial(_scaled, names=("timescale", "memory"), tilt=True), 1.4),
                (index, partial(_scaled, names=("memory",)), 2.0),
                (index, partial(_scaled, names=("timescale",)), 1.3),
                (index, partial(_scaled, names=("variance",), tilt=True), 1.5),
                (index, partial(_scaled, names=("variance",)), 1.7),
            ]
            rest += [(index, partial(_scaled, names=("drift",)), 1.7)] * any(component.drift or ())
        elif isinstance(component, Noise):
            first += [(index, _noise, 1.35)] * (component.height is not None)
            first += [(index, partial(_scaled, names=("velocity",)), 1.4)] * (component.velocity is not None)
        else:
            factors = {"variance": 3.0, "timescale": 1.6, "scale": 1.5}
            rest += [
                (index, partial(_scaled, names=(name,)), factor)
                for name, factor in factors.items()
                if getattr(component, name, None)
            ]
    return first + rest


class Validation:
    """Scores priors on one problem. The folds are solved together, as one block."""

    def __init__(self, problem: Problem, folds: int, seed: int, start: tuple[Component, ...]) -> None:
        rows = problem.rows
        # A drifter is withheld whole; a radar has too few sites for that, so its hours are.
        moving = np.bincount(rows.platform[~rows.is_height], minlength=1).astype(bool).sum() >= 2 * folds
        by_velocity = (
            rows.platform
            if moving
            else rows.platform + len(rows.names) * np.floor((rows.days - rows.days.min()) * 24 + 1e-6).astype(int)
        )
        groups, group = np.unique(
            np.where(rows.kind <= Kind.SWATH, superobs.tracks(rows, problem.passes), -1 - by_velocity),
            return_inverse=True,
        )
        if groups.size < 2 * folds:
            raise InputError(
                f"tuning withholds whole passes, and there are only {groups.size}. Give a longer "
                "period, or fewer folds."
            )
        self.problem, self.folds = problem, folds
        self.fold = np.random.default_rng(seed).permutation(groups.size)[group] % max(folds, GROUPS)
        self.scored = problem.central() & (self.fold < folds)
        system = problem.system(start)
        self.weights = (1 / system.variances)[system.group]  # fixed, so that a larger noise is no easier score

    def __call__(self, components: tuple[Component, ...]) -> tuple[float, float]:
        """The score to lower, and the rms misfit to report."""
        system, options = self.problem.system(components), self.problem.options
        first = system.first
        fold, operator = self.fold[first], system.operator(options.engine)
        weights = (fold != np.arange(self.folds)[:, None]) * ~self.problem.suspect[first] / system.variances
        eta = solve(
            operator, np.tile(system.rows.value, (self.folds, 1)), weights, options.tolerance, options.max_iterations
        ).eta
        squares = (
            operator.download(operator.forward(operator.upload(eta)))[fold % self.folds, np.arange(fold.size)]
            - system.rows.value
        ) ** 2
        scored, heights = self.scored[first], system.rows.is_height
        groups = [scored & group for group in (heights, ~heights) if (scored & group).any()]
        return float(sum(squares[g].sum() * self.weights[first][g].mean() for g in groups)), float(
            np.sqrt(squares[groups[0]].mean())
        )


def search(
    score: Callable[[tuple[Component, ...]], tuple[float, float]], start: tuple[Component, ...], budget: int, bar: Any
) -> Tuning:
    """A pattern search: follow each move while it helps, in either direction, and shorten those that do not."""
    best, (lowest, before), used = start, score(start), 1
    after, moves = before, _moves(start)
    while moves and used < budget:
        again = []
        for index, move, factor in moves:
            gained = False
            for step in (factor, 1 / factor):
                for _ in range(4):
                    if used >= budget:
                        break
                    candidate = (*best[:index], move(best[index], step), *best[index + 1 :])
                    (value, rms), used = score(candidate), used + 1
                    bar.update()
                    if not value < lowest * (1 - WORTHWHILE):
                        break
                    best, lowest, after, gained = candidate, value, rms, True
                if gained:
                    break
            if gained or factor > 1.25:
                again.append((index, move, factor if gained else factor**0.5))
        moves = again
    return Tuning(Components(best), before, after, used)


def tune(
    observations: xr.Dataset, grid: Any, budget: int, folds: int, seed: int, progress: bool, mask: Any, **options: Any
) -> Tuning:
    whole("budget", budget)
    whole("folds", folds, 2)
    job = make_job(observations, mask=mask, **options)
    tiles = plan(as_target(grid, mask).places, job.tiling)
    if len({tile.box for tile in tiles}) != 1:
        raise InputError(
            f"a prior is tuned for one region of sea, at most {1.3 * job.tiling.size:.0f} km across. "
            "Give a smaller grid."
        )
    rows = Fits(job.method, from_dataset(observations), tiles).rows
    tile = max(tiles, key=lambda tile: select(rows, tile).size)
    with threads.serial_blas(), tqdm(total=budget, initial=1, desc="Tuning", disable=not progress) as bar:
        problem = Problem(rows[select(rows, tile)], tile, job.settings)
        start = problem.resolve()
        return search(Validation(problem, folds, seed, start), start, budget, bar)
