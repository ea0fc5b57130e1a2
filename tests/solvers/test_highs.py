import signal
import time

import numpy as np
import pytest
from scipy import sparse

from railsim.solvers.highs import HighsError, Model


def market_split(rows=5, columns=40):
    """A small MIP that takes hours."""
    weights = np.random.default_rng(0).integers(1, 100, (rows, columns))
    model = Model()
    model.add_columns(np.zeros(columns), upper=1, integer=True)
    model.add_rows(weights, weights.sum(axis=1) // 2, weights.sum(axis=1) // 2)
    model.add_columns(np.ones(2 * rows), matrix=np.hstack([np.eye(rows), -np.eye(rows)]))
    return model


def random_lp(size=60):
    random = np.random.default_rng(0)
    model = Model(maximise=True)
    model.add_columns(random.random(size) + 1)
    model.add_rows(random.random((size, size)), upper=1)
    return model


def test_an_lp_grows_by_columns_and_rows():
    model = Model()
    model.add_empty_rows(1, lower=4)
    assert model.solve().status == "infeasible"
    model.add_columns([3], matrix=[[1]])
    first = model.solve()
    assert (first.objective, first.bound, first.duals.tolist()) == (12, 12, [3])
    cheap = model.add_columns([1], matrix=sparse.csc_array([[1.0]]))
    cap = model.add_rows([[0, 1]], upper=1)
    assert model.solve().duals.tolist() == [3, -2]
    model.set_row_bounds(cap, 0, 2)
    assert model.solve().values.tolist() == [2, 2]
    model.delete_rows(cap)
    model.set_costs(cheap, 2)
    assert model.solve().objective == 8
    model.set_bounds(cheap, 0, 3)
    assert model.solve().objective == 9
    model.delete_columns(cheap)
    assert model.solve().objective == 12
    assert first.values.tolist() == [4]


def test_a_solved_lp_becomes_a_mip_and_an_lp_again():
    model = Model(maximise=True)
    columns = model.add_columns([1, 1], upper=1)
    model.add_rows([[2, 2]], upper=3)
    assert model.solve().objective == 1.5
    model.set_integer(columns)
    model.set_start(columns, [0, 1])
    whole = model.solve()
    assert (whole.status, whole.objective, whole.bound, whole.duals) == ("optimal", 1, 1, None)
    model.set_integer(columns, False)
    assert model.solve().duals.tolist() == [0.5]


def test_repeated_entries_are_summed():
    model = Model()
    model.add_empty_rows(1, lower=6)
    model.add_columns([1], matrix=sparse.csc_array(([1.0, 2.0], [0, 0], [0, 2]), shape=(1, 1)))
    assert model.solve().objective == 2


@pytest.mark.parametrize(
    "misuse",
    [
        lambda model: model.set_options(no_such_option=1),
        lambda model: model.add_rows(np.ones((1, 99))),
        lambda model: model.add_rows([[np.nan]]),
        lambda model: model.add_columns([np.nan]),
        lambda model: model.set_bounds([99], 0, 1),
    ],
)
def test_misuse_raises(misuse):
    with pytest.raises(HighsError):
        misuse(random_lp(3))


def test_an_lp_stops_and_resumes():
    model = random_lp()
    assert model.solve(0).status == "stopped"
    assert model.solve(stop=lambda: True).status == "stopped"
    limited = model.solve(iteration_limit=2)
    assert (limited.status, limited.iterations, limited.bound) == ("stopped", 2, None)
    assert model.solve().objective == pytest.approx(random_lp().solve().objective)


def test_the_time_limit_of_an_lp_counts_one_run():
    model = random_lp()
    model.solve(stop=lambda: time.sleep(0.3) or True)
    assert model.solve(0.25).status == "optimal"


def test_a_stopped_mip_keeps_its_plan_and_bound():
    seen = []
    found = market_split().solve(node_limit=5, on_bounds=lambda *bounds: seen.append(bounds))
    assert found.status == "stopped"
    assert found.bound <= found.objective <= seen[-1][0] + 1e-6
    assert market_split().solve(0.05).status == "stopped"


def test_ctrl_c_stops_highs_and_is_raised_afterwards():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            market_split().solve(on_bounds=lambda *_: signal.raise_signal(signal.SIGINT))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)


def test_it_runs_after_other_code_has_chosen_more_threads():
    import highspy

    highspy.Highs.resetGlobalScheduler(True)
    other = random_lp()
    other.set_options(threads=2)
    try:
        assert other.solve().objective == pytest.approx(random_lp().solve().objective)
    finally:
        highspy.Highs.resetGlobalScheduler(True)
