"""Does a sweep's jobs, here or on a Dask cluster. The rows are the same either way."""

import logging
import pickle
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
    for name in ("distributed", "distributed.client"):  # Dask gives each its own level.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {cause}") from None
    with client:
        if not client.nthreads():
            tell("the scheduler has no worker yet; waiting for one")
        try:
            tasks = {client.submit(_task(job), key=f"crowdvet-{job.key}"): job for job in jobs}
            for task in distributed.as_completed(tasks, loop=client.loop):
                if isinstance(row := task.result(), str):
                    raise InputError(row)
                yield tasks[task], row
        except distributed.KilledWorker:
            cause = "a point ended several Dask workers in turn; they may be short of memory"
            raise FleetError(cause) from None
        except (CancelledError, OSError, RuntimeError) as error:
            cause = " ".join(str(error).partition("\n")[0].split()) or type(error).__name__
            if client.status != "running":
                raise FleetError(f"lost the Dask scheduler at {scheduler}") from None
            raise FleetError(f"the Dask cluster failed: {cause}") from None


def _task(job: Job) -> Callable[[], Row | str]:
    """A function that gives the job's row, or says why this worker cannot.

    Dask unpickles a task on the scheduler and on the worker, and copes badly if that fails. A
    nested function is sent whole, so this one needs crowdvet only once it runs.
    """
    pickled_job = pickle.dumps(job)

    def task() -> Row | str:
        try:
            from crowdvet.studies.sweep.job import perform

            own_job = pickle.loads(pickled_job)
        except Exception as error:
            from distributed import get_worker

            return (
                f"the Dask worker at {get_worker().address} cannot load crowdvet ({error}); "
                "install the same version there"
            )
        return perform(own_job, workers=1)

    return task
