import math
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from numba.core.compiler_lock import global_compiler_lock

from railsim.errors import InputError
from railsim.solvers.budget import Budget


def test_work_paces_and_exhausts_the_budget():
    with Budget(time_limit=1000, work_limit=4) as budget:
        budget.spend()
        assert (budget.exhausted, budget.share_used, budget.work_left) == (False, 0.25, 3)
        budget.spend(3)
        assert budget.exhausted


def test_no_time_is_exhausted_at_once_and_no_limit_never():
    assert Budget(time_limit=0).share_used == 1
    assert Budget().share_used == 0


@pytest.mark.parametrize("limit", [-1, math.nan, "60", True])
def test_a_bad_limit_is_named(limit):
    with pytest.raises(InputError, match="time_limit must be a number"):
        Budget(time_limit=limit)


def test_the_clock_stands_still_during_compilation():
    with Budget() as budget, global_compiler_lock:
        before = budget.seconds
        time.sleep(0.01)
        assert budget.seconds == before


def test_the_first_interrupt_exhausts_and_the_second_raises():
    outer = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with Budget() as budget:
            signal.raise_signal(signal.SIGINT)
            assert budget.exhausted
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, outer)


def test_a_budget_works_on_another_thread():
    def run():
        with Budget(work_limit=0) as budget:
            return budget.exhausted

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(run).result()


def test_every_new_objective_is_reported():
    seen = []
    with Budget(progress=seen.append) as budget, global_compiler_lock:
        for objective, bound in [(-math.inf, 9), (1, 9), (1, 8), (2, 8)]:
            budget.report(objective, bound)
        budget.report(2, 2, final=True)
    assert [(each.objective, each.bound) for each in seen] == [(None, 9), (1, 9), (2, 8), (2, 2)]
