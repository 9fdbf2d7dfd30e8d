"""Where a run's tasks go: this process, a local cluster, or a scheduler's."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from tqdm.auto import tqdm

from .. import threads
from ..errors import InputError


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
def start(scheduler: str | None, workers: int | None, tasks: int, progress: bool) -> Iterator[Workers]:
    """By default a local cluster with a process a core; but one task is quicker here, on every core."""
    if scheduler is None and (workers or min(tasks, threads.cores())) == 1:
        with threads.serial_blas():
            yield Workers(None, progress)
        return
    from distributed import Client

    options = {
        "n_workers": workers or min(tasks, threads.cores()),
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": logging.ERROR,
    }
    try:
        client = Client(scheduler, timeout=20) if scheduler else Client(**options)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {scheduler}: {error}") from error
    with client:
        yield Workers(client, progress)
