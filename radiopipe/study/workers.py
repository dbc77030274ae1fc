"""Running tasks on this machine's cores or on a cluster, and outliving a worker's death."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from typing import TypeVar

from joblib.externals import loky

from channel import InputError

Name = TypeVar("Name")
Result = TypeVar("Result")

_ATTEMPTS = 3  # in a row without a result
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
        workers = _local(min(jobs, len(pending))) if scheduler is None else _cluster(scheduler)
        try:
            with workers as executor:
                names = {executor.submit(task): name for name, task in pending.items()}
                for future in as_completed(names):
                    name = names.pop(future)
                    keep(name, future.result())
                    del pending[name]
                    attempts = 0
        except BrokenExecutor as error:
            if attempts >= _ATTEMPTS:
                raise InputError(
                    "the workers keep dying, perhaps for lack of memory; use fewer jobs or "
                    "particles. The finished runs are kept"
                ) from error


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


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError("a scheduler needs dask: pip install 'radiopipe[cluster]'") from error
    try:
        if not address.strip():
            raise ValueError("no address")  # dask would start a cluster of its own
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no dask scheduler answers at {address!r}; start one with 'dask scheduler', "
            "and give the address that it prints"
        ) from error
    with client:
        executor = client.get_executor(pure=False)
        try:
            yield executor
        except (KilledWorker, CancelledError) as error:  # the second, if the scheduler is gone
            raise BrokenExecutor from error
        finally:
            executor.shutdown(wait=False)
