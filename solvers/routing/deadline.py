"""Keeps a time limit on HiGHS, which on a large integer program can go many seconds without a look at it."""

import multiprocessing
import time
from collections.abc import Callable

from railsim.solvers.budget import Budget
from railsim.solvers.highs import Solution

OnBound = Callable[[float | None], None]

_GRACE, _POLL = 0.5, 0.05  # seconds


def solve_in_time(solve: Callable[[OnBound], Solution], budget: Budget, on_bound: OnBound) -> Solution:
    """Run `solve` in a child process that is ended if it overruns. Without fork, it runs in this one."""
    if "fork" not in multiprocessing.get_all_start_methods() or multiprocessing.current_process().daemon:
        return solve(on_bound)
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(solve(sender.send)), daemon=True)
    child.start()
    sender.close()
    try:
        in_time = time.monotonic()
        while time.monotonic() < in_time + _GRACE or budget.seconds_left:
            if receiver.poll(_POLL):
                if isinstance(message := receiver.recv(), Solution):
                    return message
                on_bound(message)
            if budget.seconds_left:
                in_time = time.monotonic()
    except EOFError:  # The child has died, as it does when memory runs out.
        pass
    finally:
        child.kill()
        child.join()
        receiver.close()
    return Solution("stopped")
