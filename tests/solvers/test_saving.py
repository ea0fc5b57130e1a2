import json
from dataclasses import dataclass, field

import numpy as np
import pytest

from railsim.errors import InputError
from railsim.solvers import Result
from railsim.solvers.saving import load_result, result_to_json, save_result


@dataclass(frozen=True, kw_only=True)
class Loads(Result[tuple[tuple[str, str], ...]]):
    loads: np.ndarray | None = None
    memory: tuple[int, ...] = field(default=(), repr=False)


RESULT = Loads(
    status="feasible",
    objective=np.float64(4),
    bound=3,
    plan=(("a", "b"),),
    seconds=1,
    loads=np.eye(2),
    memory=(7,),
)


def test_a_result_survives_saving(tmp_path):
    save_result(RESULT, tmp_path / "r.json", problem="loads")
    again = load_result(tmp_path / "r.json", Loads, problem="loads")
    assert (again.plan, again.memory, again.gap) == (RESULT.plan, (7,), 0.25)
    assert np.array_equal(again.loads, RESULT.loads)


def test_printed_results_leave_out_hidden_fields_and_load_too(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(result_to_json(RESULT)))
    again = load_result(tmp_path / "r.json", Loads, problem="loads")
    assert (again.plan, again.memory) == (RESULT.plan, ())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"result": "stops"}, "is a result for 'stops'"),
        ({"version": 2}, "upgrade railsim"),
        ({"plan": [["a"]]}, r"\$.plan\[0\]"),
        ({"loads": [["x"]]}, r"array of numbers.*\$.loads"),
        ({"loads": [[1], []]}, r"\$.loads"),
    ],
)
def test_a_wrong_result_is_refused(tmp_path, change, message):
    (tmp_path / "r.json").write_text(json.dumps(result_to_json(RESULT) | change))
    with pytest.raises(InputError, match=f"r.json: .*{message}"):
        load_result(tmp_path / "r.json", Loads, problem="loads")
