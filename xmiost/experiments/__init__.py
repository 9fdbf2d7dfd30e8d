"""`xmiost experiments`: the papers' experiments, rerun on simulated oceans."""

from collections.abc import Sequence

from ..errors import one_of
from . import doppler, table3

EXPERIMENTS = {
    "mesoscale": table3.mesoscale,
    "drifters": table3.drifters,
    "equator": table3.equator,
    "arctic": table3.arctic,
    "doppler": doppler.doppler,
}


def run(names: Sequence[str] = ()) -> None:
    for name in names:
        one_of("the experiment", name, EXPERIMENTS)
    print("Our figures are SIMULATED, on other oceans than the papers': compare signs and sizes, not digits.")
    for name in names or EXPERIMENTS:
        print(f"\n{name}: {EXPERIMENTS[name].__doc__}\n  {'':64}{'simulated':>12}   paper", flush=True)
        for figure in EXPERIMENTS[name]().values():
            print(f"  {figure.what:64}{f'{figure.value:.1f} {figure.unit}':>12}   {figure.paper}", flush=True)
