"""Where units run: this process, all local cores, or a Dask cluster. Each hands out futures."""

import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bessgym.cores import can_fork, forking, keep_to_one_core, usable_cores
from bessgym.errors import InputError, missing_extra

# Windows waits on at most 63 handles at once, and Python's pool needs two for itself.
MOST_WINDOWS_WORKERS = 61


class LostSchedulerError(InputError):
    """The cluster can run no more units."""


class Serial:
    """Each unit runs as it is submitted."""

    workers = 1

    def share(self, files: list[Path]) -> Any:
        """What a unit needs in order to read these files."""
        return files

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:  # it is reported with the unit
            future.set_exception(error)
        return future

    def check(self, future: Future[Any]) -> None:
        """Raise if this future ended because the whole pool is gone."""

    def close(self) -> None:
        pass


class Local(Serial):
    def __init__(self, workers: int) -> None:
        self.workers = min(workers, MOST_WINDOWS_WORKERS) if sys.platform == "win32" else workers
        self._pool = self._started()

    def _started(self) -> ProcessPoolExecutor:
        # A fork starts with everything imported. PyTorch's threads would not survive one.
        method = "fork" if can_fork() and "torch" not in sys.modules else "spawn"
        return ProcessPoolExecutor(self.workers, multiprocessing.get_context(method), _set_up)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with forking():
            try:
                return self._pool.submit(function, *arguments)
            except BrokenProcessPool:
                self._pool = self._started()
                return self._pool.submit(function, *arguments)

    def close(self) -> None:
        running = list((self._pool._processes or {}).values())  # it has no way to stop busy ones
        self._pool.shutdown(wait=False, cancel_futures=True)
        for process in running:
            process.terminate()
            process.join()


def _set_up() -> None:
    """Keep to one core, leave Ctrl-C to the parent, and end with it even if it is killed."""
    from threadpoolctl import threadpool_limits

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_to_one_core()
    threadpool_limits(1)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # for libraries that load later
        os.environ[name] = "1"
    gc.freeze()  # collecting would copy every page that a fork shares
    parent = multiprocessing.parent_process()

    def watch() -> None:
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Cluster(Serial):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("Dask", "cluster") from None
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({error}). Start one with "
                "`dask scheduler`, and give its address."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        # Dask logs pages of tracebacks on losing its scheduler, where one message says it all.
        self._log = logging.getLogger("distributed.client")
        self._log_level = self._log.level
        self._log.setLevel(logging.CRITICAL)
        self._lost = LostSchedulerError(
            f"The Dask scheduler at {address} was lost. Finished units are kept: start the "
            "scheduler and its workers again, and the same command resumes."
        )

    @contextmanager
    def _connected(self) -> Iterator[None]:
        if self._client.status != "running":
            raise self._lost
        try:
            yield
        except Exception as error:  # Dask has many kinds for a closed connection
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise self._lost from None
            raise

    def check(self, future: Future[Any]) -> None:
        if future.cancelled() or isinstance(future.exception(), CancelledError):
            raise self._lost
        if future.exception():
            with self._connected():
                self._client.nthreads()

    @property
    def workers(self) -> int:  # type: ignore[override]
        with self._connected():
            return max(sum(self._client.nthreads().values()), 1)

    def share(self, files: list[Path]) -> Any:
        # As a task's result, not scattered: Dask can then make it again for a lost worker.
        contents = _Contents([(file.name, file.read_bytes()) for file in files])
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_Contents.files, contents, pure=False)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with self._connected():
            return self._executor.submit(function, *arguments)

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)
        self._client.close()
        self._log.setLevel(self._log_level)


class _Contents:
    """Opaque, so that Dask does not search the bytes for tasks."""

    def __init__(self, files: list[tuple[str, bytes]]) -> None:
        self._files = files

    def files(self) -> list[tuple[str, bytes]]:
        return self._files


def pool_for(workers: int | None, scheduler: str | None) -> Serial:
    if scheduler:
        if workers:
            raise InputError(
                "A cluster has its own workers. Give --scheduler or --workers, not both."
            )
        return Cluster(scheduler)
    workers = workers or usable_cores()
    return Serial() if workers == 1 else Local(workers)
