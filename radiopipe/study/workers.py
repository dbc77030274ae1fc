"""Running tasks on this machine's cores or on a cluster, and outliving a worker's death."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from queue import Empty, SimpleQueue
from typing import TypeVar

from joblib.externals import loky

from channel import InputError
from radiopipe.study.cluster import Cluster, connected

Name = TypeVar("Name")
Result = TypeVar("Result")

_ATTEMPTS = 3  # in a row without a result
_POLL = 1.0  # s
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}


def run_tasks(
    tasks: Mapping[Name, Callable[[], Result]],
    keep: Callable[[Name, Result], object],
    jobs: int,
    scheduler: str | None,
) -> None:
    """Hand each task's result to `keep` as soon as it is there."""
    pending, attempts = dict(tasks), 0
    while pending:
        attempts += 1
        try:
            jobs = min(jobs, len(pending))
            with _local(jobs) if scheduler is None else connected(scheduler) as workers:
                for name, result in _results(workers, pending):
                    keep(name, result)
                    del pending[name]
                    attempts = 0
        except BrokenExecutor as error:
            if attempts >= _ATTEMPTS:
                raise InputError(
                    "the workers keep dying, perhaps for lack of memory; use fewer jobs or "
                    "particles. The finished runs are kept"
                ) from error


def _results(
    workers: Executor | Cluster, tasks: Mapping[Name, Callable[[], Result]]
) -> Iterator[tuple[Name, Result]]:
    """Yield each task's result as it comes, and look after a cluster in between."""
    finished: SimpleQueue[Future[Result]] = SimpleQueue()
    names = {workers.submit(task): name for name, task in tasks.items()}
    for future in names:
        future.add_done_callback(finished.put)
    while names:
        try:
            future = finished.get(timeout=_POLL)
        except Empty:
            if isinstance(workers, Cluster):
                workers.check()
            continue
        result = workers.result(future) if isinstance(workers, Cluster) else future.result()
        yield names.pop(future), result


@contextmanager
def _local(jobs: int) -> Iterator[Executor]:
    """Even one job gets a worker: the sums of a threaded BLAS could round differently."""

    def begin(lifeline: Connection) -> None:
        def leave_when_cut() -> None:
            with suppress(EOFError, OSError):
                lifeline.recv_bytes()
            os._exit(1)

        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the study answers Ctrl-C for all
        threading.Thread(target=leave_when_cut, daemon=True).start()

    # The pipe closes when the study stops early, even if it is killed, and no worker stays behind.
    theirs, ours = Pipe(duplex=False)
    executor = loky.ProcessPoolExecutor(
        jobs, initializer=begin, initargs=(theirs,), env=_ONE_THREAD
    )
    with theirs, executor, ours:
        yield executor
        executor.shutdown()
