"""Does a sweep's jobs, here or on a Dask cluster. The rows are the same either way."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError

from crowdvet.errors import FleetError, InputError
from crowdvet.studies.sweep.job import Job, Row, perform

_CONNECT_TIMEOUT_S = 10


def run_here(jobs: Sequence[Job], workers: int) -> Iterator[tuple[Job, Row]]:
    """One point after another, each on all cores."""
    return ((job, perform(job, workers)) for job in jobs)


def run_on_cluster(
    jobs: Sequence[Job], scheduler: str, tell: Callable[[str], None]
) -> Iterator[tuple[Job, Row]]:
    """A task for each point, as they finish. Dask gives a dead worker's tasks to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'crowdvet[dask]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {cause}") from None
    with client:
        if not client.nthreads():
            tell("the scheduler has no worker yet; waiting for one")
        # As a closure, a job reaches the worker whole: Dask looks inside tuples for its own keys.
        tasks = {client.submit(_task(job), key=f"crowdvet-{job.key}"): job for job in jobs}
        try:
            for task in distributed.as_completed(tasks, loop=client.loop):
                yield tasks[task], task.result()
        except (CancelledError, OSError, distributed.KilledWorker) as error:
            raise FleetError(f"the Dask cluster failed ({type(error).__name__})") from None


def _task(job: Job) -> Callable[[], Row]:
    return lambda: perform(job, workers=1)
