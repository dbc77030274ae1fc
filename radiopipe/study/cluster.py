"""A dask cluster whose client says what it waits for and refuses unfit workers."""

import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from channel import InputError
from radiopipe import __version__
from radiopipe.study.user_code import own_checksum

PATIENCE = 30.0  # s without any worker, after which a study gives up
_KEPT = "The finished runs are kept"


class Cluster:
    """Runs tasks on the workers of a dask `client`."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._errand = _errand(__version__, own_checksum())
        self._empty_since: float | None = None

    def submit(self, task: Callable[[], Any]) -> Future[Any]:
        """Send a task as bytes, so that the scheduler needs no radiopipe."""
        future: Future[Any] = self._executor.submit(self._errand, pickle.dumps(task))
        return future

    def result(self, future: Future[Any]) -> Any:
        """Return what a task returned, unless its worker was unfit."""
        if isinstance(answer := future.result(), str):
            raise InputError(f"{answer}; install the same radiopipe on every worker. {_KEPT}")
        return pickle.loads(answer)

    def check(self) -> None:
        """While no result comes: give up if the scheduler is gone, or if no worker turns up."""
        try:
            if self._client.status != "running":
                raise OSError("not connected")
            workers = self._client.nthreads()
        except (OSError, RuntimeError, CancelledError) as error:
            raise InputError(
                f"the dask scheduler at {self._address} is gone; start it again, and repeat this "
                f"command. {_KEPT}"
            ) from error
        if workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            waiting = (
                f"the scheduler at {self._address} has no worker; waiting {PATIENCE:g} s for one"
            )
            warnings.warn(waiting, stacklevel=1)
        elif time.monotonic() - self._empty_since > PATIENCE:
            raise InputError(
                f"no worker joined the scheduler within {PATIENCE:g} s; start one with "
                f"'dask worker {self._address}'. {_KEPT}"
            )


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    """Connect to the scheduler at `address`."""
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError("a scheduler needs dask: pip install 'radiopipe[cluster]'") from error
    with _silent("distributed"):
        try:
            if not address.strip():
                raise ValueError("no address")  # dask would start a cluster of its own
            client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no dask scheduler answers at {address!r}; start one with 'dask scheduler', "
                "and give the address that it prints"
            ) from error
        cluster = Cluster(client, address)
        try:
            cluster.check()
            yield cluster
        except (KilledWorker, CancelledError, OSError) as error:
            cluster.check()
            if isinstance(error, OSError):
                raise
            raise BrokenExecutor from error
        finally:
            client.close()


def _errand(version: str, checksum: str) -> Callable[[bytes], bytes | str]:
    """Return what a worker runs. A local function travels by value, and needs no radiopipe."""

    def run(task: bytes) -> bytes | str:
        """Return the pickled result, or why this worker is unfit."""
        from distributed import get_worker

        worker = f"the worker {get_worker().address}"
        try:
            theirs = import_module("radiopipe").__version__
            if theirs != version:
                return f"{worker} has radiopipe {theirs}, and this is {version}"
            code = import_module("radiopipe.study.user_code").own_checksum()
        except (ImportError, AttributeError) as error:
            return f"{worker} cannot import radiopipe ({error})"
        if code != checksum:
            return f"{worker} has radiopipe with code {code}, and this is with code {checksum}"
        return pickle.dumps(pickle.loads(task)())

    return run


@contextmanager
def _silent(name: str) -> Iterator[None]:
    """Keep a library from logging the tracebacks of what is reported here in one message."""
    loggers = [logging.getLogger(each) for each in (name, f"{name}.client", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
