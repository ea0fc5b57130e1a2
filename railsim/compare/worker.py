"""A worker process. It reads pickled jobs, and writes pickled messages and outcomes."""

import ctypes
import math
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

from numba.core import event

from railsim.compare.jobs import Job, agents_frames, failure_from
from railsim.compare.names import encodable
from railsim.compare.records import Failure
from railsim.compare.stopwatch import OutOfTime, Stopwatch

SECONDS_BETWEEN_BEATS = 0.2
OUT_OF_TIME = "ran past its time limit"
_SET_PARENT_DEATH_SIGNAL = 1  # for Linux's prctl


@dataclass(frozen=True)
class Beat:
    """The seconds that the job may still take. An agent stuck in compiled code can silence the beats."""

    left: float
    stack: str = ""
    """Where the agent is, once its time is up."""


@dataclass(frozen=True)
class Compiling:
    pass


@dataclass(frozen=True)
class Done:
    outcome: Any


class _Reporter(event.Listener):  # type: ignore[misc]
    def __init__(self, pipe: BinaryIO) -> None:
        self._pipe, self._lock, self._process = pipe, threading.RLock(), os.getpid()
        self._told_of_compiling = False
        self.stopwatch = Stopwatch(self.beat)

    def send(self, message: object) -> None:
        if os.getpid() != self._process:  # An agent has forked.
            return
        with self._lock:
            try:
                self._pipe.write(pickle.dumps(message))
                self._pipe.flush()
            except OSError:
                os._exit(1)

    def beat(self) -> None:
        with self._lock:
            left = self.stopwatch.left
            self.send(Beat(left, _agents_stack() if left < 0 else ""))

    def keep_beating(self) -> None:
        while True:
            time.sleep(SECONDS_BETWEEN_BEATS)
            if self.stopwatch.left < math.inf:
                self.beat()

    def on_start(self, _: event.Event) -> None:
        if not self._told_of_compiling:
            self._told_of_compiling = True
            self.send(Compiling())

    def on_end(self, _: event.Event) -> None:
        pass


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    _die_with_parent()
    reporter, jobs = _Reporter(replies), queue.SimpleQueue[Job]()
    event.register("numba:compiler_lock", reporter.stopwatch)
    event.register("numba:compile", reporter)
    threading.Thread(target=_receive, args=(requests, jobs), daemon=True).start()
    threading.Thread(target=reporter.keep_beating, daemon=True).start()
    reporter.beat()
    while True:
        outcome = _outcome(jobs.get(), reporter.stopwatch)
        reporter.stopwatch.restart(math.inf)
        with suppress(Exception):  # An agent may have closed or replaced it.
            sys.stdout.flush()
        reporter.send(Done(outcome))


def _outcome(job: Job, stopwatch: Stopwatch) -> Any:
    try:
        return job.run(stopwatch)
    except OutOfTime:
        return Failure(OUT_OF_TIME)
    except BaseException as error:  # An agent may even call sys.exit().
        return failure_from(error)


def _agents_stack() -> str:
    frame = sys._current_frames()[threading.main_thread().ident or 0]
    return encodable("".join(agents_frames(traceback.extract_stack(frame)).format()))


def _die_with_parent() -> None:
    """An agent that keeps Python's lock would stop `_receive` from noticing."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))


def _receive(requests: BinaryIO, jobs: "queue.SimpleQueue[Job]") -> None:
    """The pipe closes when the comparison ends or is killed, and no worker may outlive that."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(0)
