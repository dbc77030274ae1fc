"""Running tasks on this machine's cores or on a dask cluster, and outliving a worker's death."""

import logging
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, as_completed, wait
from contextlib import ExitStack, closing, suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from typing import Any

from joblib.externals import loky

from channel import InputError
from radiopipe import __version__
from radiopipe.study.user_code import own_checksum

Tasks = Mapping[Any, Callable[[], Any]]
Results = Generator[tuple[Any, Any], None, None]
"""Each task's name and its result, as they come."""

PATIENCE = 30.0  # s without any worker, after which a study gives up
_ATTEMPTS = 3  # in a row without a result
_POLL = 1.0  # s
_KEPT = "The finished runs are kept"
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}


def run_tasks(
    tasks: Tasks, keep: Callable[[Any, Any], object], jobs: int, scheduler: str | None
) -> None:
    """Hand each task's name and result to `keep` at once. An error that it returns is raised."""
    pending, attempts = dict(tasks), 0
    while pending:
        attempts += 1
        results = _on_cores(pending, jobs) if scheduler is None else _on_cluster(pending, scheduler)
        try:
            with closing(results):
                for name, result in results:
                    if isinstance(result, Exception):
                        raise result
                    keep(name, result)
                    del pending[name]
                    attempts = 0
        except BrokenExecutor as error:
            if attempts >= _ATTEMPTS:
                raise InputError(
                    "the workers keep dying, perhaps for lack of memory; use fewer jobs or "
                    f"particles. {_KEPT}"
                ) from error


def _on_cores(tasks: Tasks, jobs: int) -> Results:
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
        min(jobs, len(tasks)), initializer=begin, initargs=(theirs,), env=_ONE_THREAD
    )
    with theirs, executor, ours:
        names = {executor.submit(task): name for name, task in tasks.items()}
        for future in as_completed(names):
            yield names.pop(future), future.result()
        executor.shutdown()


def _on_cluster(tasks: Tasks, address: str) -> Results:
    """Tasks and results travel as bytes, so that the scheduler needs no radiopipe."""
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError("a scheduler needs dask: pip install 'radiopipe[cluster]'") from error
    with ExitStack() as stack:
        # These would log the tracebacks of what is reported here in one message.
        for name in ("distributed", "distributed.client", "tornado", "asyncio"):
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            if not address.strip():
                raise ValueError("no address")  # dask would start a cluster of its own
            client = stack.enter_context(closing(Client(address, set_as_default=False)))
        except (OSError, ValueError) as error:
            raise InputError(
                f"no dask scheduler answers at {address!r}; start one with 'dask scheduler', "
                "and give the address that it prints"
            ) from error
        submit, errand = client.get_executor(pure=False).submit, _errand(own_checksum())
        try:
            names = {submit(errand, pickle.dumps(task)): name for name, task in tasks.items()}
            while names:
                _await_worker(client, address)
                for future in wait(names, _POLL).done:
                    if isinstance(answer := future.result(), str):
                        cure = f"install the same radiopipe on every worker. {_KEPT}"
                        raise InputError(f"{answer}; {cure}")
                    yield names.pop(future), pickle.loads(answer)
        except (KilledWorker, CancelledError, OSError) as error:
            _await_worker(client, address)
            raise BrokenExecutor from error


def _await_worker(client: Any, address: str) -> None:
    """Give up if the scheduler is gone, or if it has no worker and none turns up."""
    try:
        if client.status != "running":
            raise OSError("not connected")
        if client.nthreads():
            return
        waiting = f"the scheduler at {address} has no worker; waiting {PATIENCE:g} s for one"
        warnings.warn(waiting, stacklevel=1)
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            cure = f"start one with 'dask worker {address}'. {_KEPT}"
            raise InputError(f"no worker joined within {PATIENCE:g} s; {cure}") from None
    except (OSError, RuntimeError, CancelledError) as error:
        cure = f"start it again, and repeat this command. {_KEPT}"
        raise InputError(f"the dask scheduler at {address} is gone; {cure}") from error


def _errand(checksum: str) -> Callable[[bytes], bytes | str]:
    """Return what a worker runs. A local function travels by value, and needs no radiopipe."""

    def run(task: bytes) -> bytes | str:
        """Return the pickled result, or why this worker is unfit."""
        from distributed import get_worker

        worker = f"the worker {get_worker().address}"
        try:
            theirs = import_module("radiopipe").__version__
            if theirs != __version__:
                return f"{worker} has radiopipe {theirs}, and this is {__version__}"
            code = import_module("radiopipe.study.user_code").own_checksum()
        except (ImportError, AttributeError) as error:
            return f"{worker} cannot import radiopipe ({error})"
        if code != checksum:
            return f"{worker} has radiopipe with code {code}, and this is with code {checksum}"
        return pickle.dumps(pickle.loads(task)())

    return run
