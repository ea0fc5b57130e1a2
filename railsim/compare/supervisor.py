"""Runs jobs in a worker process, and outlives whatever they do to it."""

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any

from railsim.compare.jobs import Job
from railsim.compare.records import Failure
from railsim.compare.worker import OUT_OF_TIME, SECONDS_BETWEEN_BEATS, Beat, Compiling, Done

# Unlike multiprocessing, this does not run the user's script again. The pipes are moved aside
# before any import, so that what is printed goes to standard error.
_WORKER = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
requests, replies = open(os.dup(0), "rb"), open(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
del sys.argv[1:]
from railsim.compare.worker import serve
serve(requests, replies)
"""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SECONDS_OF_GRACE = 3.0  # for a silent worker, past its limit
_SECONDS_TO_SETTLE = 0.5


class Supervisor:
    """Once a user's agent has run in the process, it is replaced before anyone else's job."""

    def __init__(self, module_path: Sequence[str], on_compiling: Callable[[], None]) -> None:
        self._module_path, self._on_compiling = list(module_path), on_compiling
        self._process: subprocess.Popen[bytes] | None = None
        self._messages = queue.SimpleQueue[Any]()
        self._owner: str | None = None
        self._lock, self._closed, self._answered = threading.Lock(), False, False

    def start(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise RuntimeError("the comparison has ended")
            if self._process is None:
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _WORKER, *self._module_path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=_ONE_THREAD | dict(os.environ),
                )
                self._messages, self._owner, self._answered = queue.SimpleQueue(), None, False
                pipe = self._process.stdout
                threading.Thread(target=_listen, args=(pipe, self._messages), daemon=True).start()
            return self._process

    def run(self, job: Job) -> Any:
        """The job's outcome, or a Failure."""
        if self._owner not in (None, job.owner) or self.start().poll() is not None:
            self._stop()
        process = self.start()
        self._owner = job.owner
        assert process.stdin is not None
        with suppress(OSError):  # A dead worker is noticed below.
            process.stdin.write(pickle.dumps(job))
            process.stdin.flush()
        try:
            return self._await_outcome(process)
        except BaseException:
            self._stop()
            raise

    def close(self) -> None:
        """May be called from any thread."""
        self._closed = True
        self._stop()

    def _await_outcome(self, process: "subprocess.Popen[bytes]") -> Any:
        beat, silence = Beat(math.inf), 0.0
        while beat.left >= 0 and silence < beat.left + _SECONDS_OF_GRACE:
            try:
                message = self._messages.get(timeout=SECONDS_BETWEEN_BEATS)
            except queue.Empty:
                if process.poll() is not None:
                    return self._death(process.returncode)
                silence += SECONDS_BETWEEN_BEATS
                continue
            self._answered = True
            match message:
                case Done(outcome):
                    return outcome
                case Beat():
                    beat, silence = message, 0.0
                case Compiling():
                    self._on_compiling()
        self._stop()
        return Failure(OUT_OF_TIME, beat.stack)

    def _death(self, status: int) -> Failure:
        self._stop()
        if not self._closed:
            time.sleep(_SECONDS_TO_SETTLE)  # Whoever is killing the whole comparison gets to us first.
        how = f"exit code {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"
        if not self._answered:
            raise RuntimeError(f"a worker process could not start ({how})")
        return Failure(f"its worker died ({how})")

    def _stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            process.kill()
            process.wait()
            with suppress(OSError):
                assert process.stdin is not None
                process.stdin.close()


def _listen(pipe: IO[bytes], messages: "queue.SimpleQueue[Any]") -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(pipe))


def module_path() -> list[str]:
    """Where this process finds modules, for workers that may start in another folder."""
    return [os.path.abspath(place) for place in (*sys.path, os.curdir) if isinstance(place, str)]
