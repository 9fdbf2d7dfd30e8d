"""Where a run's tasks go: this process, a local cluster, or a scheduler's."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from tqdm.auto import tqdm

from .. import threads
from ..errors import InputError

# Monitoring for a dashboard that a local cluster does not have would take time from the workers' own cores.
UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def _alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with threads.alone():
        return function(*arguments)


@dataclass(frozen=True)
class Workers:
    client: Any
    progress: bool

    @property
    def count(self) -> int:
        return max(sum(self.client.nthreads().values()), 1) if self.client else 1

    def share(self, value: Any) -> Any:
        """Send a large value to the workers once. As a task's result it survives the loss of a worker."""
        return self.client.submit(_identity, value, pure=False) if self.client else value

    def apply(self, function: Callable[..., Any], jobs: list[tuple[Any, ...]], title: str) -> list[Any]:
        """Results in order. Jobs start in order too, so that what they share is still in cache."""
        with tqdm(total=len(jobs), desc=title, disable=not self.progress or not jobs) as bar:
            if not self.client:
                return [(function(*job), bar.update())[0] for job in jobs]
            from distributed import as_completed

            futures = [
                self.client.submit(_alone, function, *job, pure=False, priority=-n) for n, job in enumerate(jobs)
            ]
            try:
                for future in as_completed(futures):
                    future.result()
                    bar.update()
                return self.client.gather(futures)
            except BaseException:
                self.client.cancel(futures)
                raise


def _identity(value: Any) -> Any:
    return value


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    import dask
    from distributed import Client

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with dask.config.set(UNWATCHED), Client(n_workers=workers, threads_per_worker=1, **options) as client:
        yield client


@contextmanager
def start(scheduler: str | None, workers: int | None, tasks: int, progress: bool) -> Iterator[Workers]:
    """By default a local cluster with a process a core; but one task is quicker here, on every core."""
    if scheduler is None and (workers or min(tasks, threads.cores())) == 1:
        with threads.serial_blas():
            yield Workers(None, progress)
        return
    from distributed import Client

    with ExitStack() as stack:
        try:
            client = stack.enter_context(
                Client(scheduler, timeout=20) if scheduler else local_cluster(workers or min(tasks, threads.cores()))
            )
        except (OSError, ValueError) as error:
            what = f"reach a dask scheduler at {scheduler}" if scheduler else "start a local cluster"
            raise InputError(f"cannot {what}: {error}") from error
        yield Workers(client, progress)
