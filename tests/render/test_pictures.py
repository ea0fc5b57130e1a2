import numpy as np
import pytest
from PIL import Image

import railsim
from railsim import InputError, Scenario, Simulator, Train
from railsim.render import Renderer, frame, save, style
from tests.layouts import FORWARD, LINE, eastbound, running, steps
from tests.render.episodes import head_on, late_train, planning


def pixels_of(image, colour):
    return np.argwhere((np.asarray(image) == colour).all(axis=2))


def test_a_train_is_drawn_in_its_cell_and_shows_its_heading(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    simulator = running(LINE, eastbound(3))
    before = frame(simulator, size=560)
    steps(simulator, FORWARD, 2)
    after = frame(simulator, size=560)
    assert (before.dtype, before.shape[2]) == (np.uint8, 3)
    colour, cell = style.STATIONS[1], 560 // 14
    assert pixels_of(after, colour).mean(axis=0) - pixels_of(before, colour).mean(axis=0) == pytest.approx(
        [0, 2 * cell], abs=0.5
    )
    westbound = frame(running(LINE, Train((0, 5, "W"), (0, 10))), size=560)
    assert (
        pixels_of(westbound, style.WHITE)[:, 1].mean() < pixels_of(after, style.WHITE)[:, 1].mean() - cell / 5
    )


def test_a_breakdown_is_marked():
    simulator = running(LINE, eastbound())
    assert len(pixels_of(frame(simulator), style.ALARM)) == 0
    simulator.break_down(0, 5)
    steps(simulator, FORWARD)
    assert len(pixels_of(frame(simulator), style.ALARM)) > 100


def test_a_png_holds_the_frame_and_a_gif_each_step(tmp_path):
    episode = railsim.run(Scenario(LINE, [eastbound()]), "greedy")
    save(episode, tmp_path / "one.png", step=4)
    assert np.array_equal(Image.open(tmp_path / "one.png"), frame(episode, step=4))
    save(episode, tmp_path / "all.gif")
    with Image.open(tmp_path / "all.gif") as gif:
        assert gif.n_frames == episode.steps + 1
        gif.seek(4)
        assert np.abs(np.asarray(gif.convert("RGB"), int) - frame(episode, step=4)).mean() < 3


def test_the_largest_preset_fits_the_size_asked_for():
    assert max(frame(railsim.load("ladder/14"), size=800).shape) <= 840


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.bmp", {}, ".png or .gif"),
        ("a.gif", {}, "needs an episode"),
        ("no/a.png", {}, "no folder"),
        ("a.png", {"size": 0}, "size"),
    ],
)
def test_a_picture_that_cannot_be_made_leaves_no_file(tmp_path, name, options, cause):
    with pytest.raises(InputError, match=cause):
        save(Scenario(LINE, [eastbound()]), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_renderer_refuses_another_scenario():
    with pytest.raises(InputError, match="another scenario"):
        Renderer(Scenario(LINE, [eastbound()])).frame(Simulator(railsim.load("ladder/00")))


def test_a_closed_cell_is_marked_while_it_is_closed():
    episode = planning()
    closed = [pixels_of(frame(episode, step=step, size=560), style.WARNING) for step in (2, 3, 10, 11)]
    assert [len(pixels) > 0 for pixels in closed] == [False, True, True, False]
    assert closed[1][:, 1].mean() // 40 == 8  # column 7, after one empty cell


def test_a_frame_shows_the_plan_in_force():
    episode = planning()
    dots = [pixels_of(frame(episode, step=step, size=560), style.numbered(2)) for step in (0, 3, 5)]
    assert dots[0][:, 1].mean() // 40 == dots[1][:, 1].mean() // 40 == 4
    assert len(dots[2]) == 0


def test_a_renderer_follows_a_scenario_that_gains_trains():
    simulator, log = running(LINE, eastbound()), planning().planning
    renderer, marks = Renderer(simulator.scenario), log.decisions[0].marks
    shape = renderer.frame(simulator, log.sites, marks).shape
    simulator.add_trains([Train((0, 9, "W"), (0, 1))])
    steps(simulator, FORWARD, 2)
    for planned in ((log.sites, marks), ((), ()), (log.sites, ())):
        drawn = renderer.frame(simulator.view(), *planned)
        assert np.array_equal(drawn, Renderer(simulator.scenario).frame(simulator, *planned))
        assert min(len(pixels_of(drawn, style.numbered(station))) for station in (0, 1)) > 100
        assert drawn.shape == shape


def test_episodes_are_drawn_together_and_the_shorter_rests_at_its_end():
    both = frame([late_train(), head_on()], step=19)
    alone = frame(late_train(), step=17), frame(head_on(), step=19)
    assert np.array_equal(both[:, 200:], np.vstack(alone)[:, 200:])  # The names differ.
