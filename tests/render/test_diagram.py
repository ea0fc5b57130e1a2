import numpy as np
import pytest

from railsim.render import save_diagram, style
from railsim.render.diagram import diagram_figure
from tests.render.episodes import late_train, planning


def lines_of(episode):
    return diagram_figure([episode], 0).axes[0].lines


def in_colour(lines, colour):
    return [line.get_xydata().tolist() for line in lines if line.get_color() == style.as_hex(colour)]


def test_planned_and_actual_part_at_the_breakdown():
    lines = lines_of(late_train())
    curves = {line.get_gid(): line.get_xydata().T for line in lines}
    steps = [2, 5, 6, 8, 12, 13, 17]
    assert np.interp(steps, *curves["actual-0"]).tolist() == [0, 3, 3, 5, 5, 5, 9]
    assert np.interp(steps, *curves["planned-0"]).tolist() == [0, 3, 3, 5, 9, 9, 9]
    assert in_colour(lines, style.ALARM) == [[[8, 5], [13, 5]]]


def test_a_closure_is_a_bar():
    assert in_colour(lines_of(planning()), style.WARNING) == [[[3, 6], [11, 6]]]


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_names_are_not_read_as_mathematics(tmp_path, suffix, start):
    save_diagram([late_train(r"$\nonsense{$"), planning("$^$\n")], tmp_path / f"a.{suffix}", train=0)
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
