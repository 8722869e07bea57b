"""A process that answers numbered requests, and ends with its parent.

It is a fork where that is safe, and else a fresh interpreter. Unlike `multiprocessing`, neither
imports the user's script again, so that needs no `__main__` guard.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, NoReturn

from bessgym.cores import forking, keep_to_one_core

Answer = Callable[[int], bytes]
# Other systems give a thread far less than the main one, and compiling needs much.
STACK_BYTES = 16 * 2**20
# Whatever prints must not reach the pipe, so that is put aside before anything is imported.
_BOOT = f"""import os, pickle, sys
answers = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:] = pickle.load(sys.stdin.buffer)
from {__name__} import serve
serve(pickle.load(sys.stdin.buffer), sys.stdin.buffer, answers)
"""


class Worker:
    _requests: IO[bytes]
    _answers: IO[bytes]

    def start(self) -> bool:
        """Wait until it is ready. False if it never will be."""
        return self.receive() is not None

    def send(self, number: int) -> None:
        self._write(pickle.dumps(number))

    def _write(self, message: bytes) -> None:
        with suppress(OSError):  # `receive` tells that it is gone
            self._requests.write(message)
            self._requests.flush()

    def receive(self) -> bytes | None:
        """The answer, or None if the process is gone."""
        try:
            return pickle.load(self._answers)
        except Exception:  # a pickle that is cut short fails in many ways
            return None

    def kill(self) -> None:
        """End it, even in the middle of its work. A call that waits on it then returns."""
        raise NotImplementedError

    def close(self) -> None:
        """After `kill`, wait until it is gone."""
        for pipe in (self._requests, self._answers):
            with suppress(OSError):
                pipe.close()


class Forked(Worker):
    def __init__(self, answer: Answer) -> None:
        (hears, requests), (answers, tells) = os.pipe(), os.pipe()
        self._requests, self._answers = os.fdopen(requests, "wb"), os.fdopen(answers, "rb")
        with os.fdopen(hears, "rb") as heard, os.fdopen(tells, "wb") as told, forking():
            self._pid = os.fork()
            if not self._pid:
                try:
                    super().close()
                    serve(answer, heard, told)
                finally:
                    os._exit(1)

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            os.kill(self._pid, signal.SIGKILL)

    def close(self) -> None:
        super().close()
        with suppress(ChildProcessError):  # the program reaps its own children
            os.waitpid(self._pid, 0)


class Fresh(Worker):
    def __init__(self, pickled_answer: bytes) -> None:
        self._first = pickle.dumps(sys.path), pickled_answer
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Out of reach of Ctrl-C, which is the parent's to handle.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert self._process.stdin
        assert self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout

    def start(self) -> bool:
        for message in self._first:
            self._write(message)
        return super().start()

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        super().close()
        self._process.wait()


def serve(answer: Answer, requests: IO[bytes], answers: IO[bytes]) -> NoReturn:
    """The worker's own side. One thread works, while this one listens for the parent's end."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_to_one_core()
    gc.freeze()  # collecting would copy every page that a fork shares
    asked: SimpleQueue[int] = SimpleQueue()

    # HiGHS and OpenMP keep their helpers by thread, so a new one misses none that a fork lost.
    def work() -> None:
        try:
            reply = b""
            while True:
                pickle.dump(reply, answers)
                answers.flush()
                reply = answer(asked.get())
        finally:
            os._exit(1)

    threading.stack_size(STACK_BYTES)
    threading.Thread(target=work, daemon=True).start()
    try:
        while True:
            asked.put(pickle.load(requests))
    finally:
        os._exit(0)
