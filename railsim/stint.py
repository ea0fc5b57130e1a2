"""A stretch of long work, which keeps its own time and can be asked to end by Ctrl-C."""

import signal
import threading
import time
from contextlib import ExitStack
from typing import Self

from numba.core import event


class Stint:
    """Use as `with Stint() as stint`, and poll `interrupted` between short pieces of work.

    Inside the block the clock stands still while numba compiles, and the first Ctrl-C only sets
    `interrupted`; a second one raises KeyboardInterrupt.
    """

    def __init__(self) -> None:
        self.interrupted = False
        self._clock = _Clock()
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._cleanup.enter_context(event.install_listener("numba:compiler_lock", self._clock))
        on_main_thread = threading.current_thread() is threading.main_thread()
        # A handler that the application installed is its own business.
        if on_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)
            self._cleanup.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def seconds(self) -> float:
        return self._clock.read()

    def _interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True


class _Clock(event.Listener):  # type: ignore[misc]
    """Wall time, less what its own thread spends on compiling kernels or loading them."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()
        self._origin = self._paused_at = time.perf_counter()
        self._depth = 0

    def read(self) -> float:
        return (self._paused_at if self._depth else time.perf_counter()) - self._origin

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            if self._depth == 0:
                self._paused_at = time.perf_counter()
            self._depth += 1

    def on_end(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            self._depth -= 1
            if self._depth == 0:
                self._origin += time.perf_counter() - self._paused_at
