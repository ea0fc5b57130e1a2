"""The replay page, in real Chromium. Any error in the console fails a test."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import railsim
from railsim.render import save, style
from railsim.render.diagram import diagram_figure
from railsim.render.stations import find_stations
from railsim.solvers.routing import Dispatcher
from tests.render.episodes import head_on, late_train, planning, stormy

# The point of the window, and the colours within a fifth of a cell of it on one of the map's two layers.
LOOK = """([pane, layer, cells]) => {
  const { lens, layers } = replay.panes[pane].map;
  const box = layers.element.getBoundingClientRect();
  const reach = Math.ceil(lens.scale / 5);
  const { width, height } = layers[layer];
  const { data } = layers[layer].getContext("2d").getImageData(0, 0, width, height);
  return cells.map(([row, column]) => {
    const { x, y } = lens.toScreen({ x: column + 0.5, y: row + 0.5 });
    const colours = new Set();
    for (let down = Math.round(y) - reach; down < Math.round(y) + reach; down++) {
      for (let at = Math.round(x) - reach; at < Math.round(x) + reach; at++) {
        const pixel = data.slice(4 * (down * width + at), 4 * (down * width + at + 1));
        if (pixel[3] > 150) colours.add(`[${pixel.slice(0, 3)}]`);
      }
    }
    return { x: box.left + x, y: box.top + y, colours: [...colours].map(JSON.parse) };
  });
}"""


class Replay:
    def __init__(self, page):
        self.page = page
        page.wait_for_selector("body.ready")

    def settled(self):
        self.page.evaluate(
            "async () => { for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame); }"
        )
        return self.page

    def text(self, selector):
        return self.settled().inner_text(selector)

    @property
    def step(self):
        return int(self.text("#step"))

    def go_to(self, step):
        self.page.fill("#scrubber", str(step))

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def look(self, cells, pane=0, layer="front"):
        return self.settled().evaluate(LOOK, [pane, layer, [list(cell) for cell in cells]])

    def point(self, cell, pane=0):
        (seen,) = self.look([cell], pane)
        return np.array([seen["x"], seen["y"]])

    def shows(self, colour, cell, layer="front"):
        return has(self.look([cell], layer=layer)[0], colour)


def has(seen, colour):
    return any(np.abs(np.subtract(found, colour)).max() <= 2 for found in seen["colours"])


@pytest.fixture
def replay(open_page, tmp_path):
    def open_(source, step=None, **options):
        save(source, tmp_path / "replay.html", step=step)
        return Replay(open_page(tmp_path / "replay.html", **options))

    return open_


@pytest.fixture(scope="module")
def dispatched():
    return replace(stormy(Dispatcher(budget=0.1)), agent="lns")


def view_at(episode, step):
    return next(itertools.islice(episode.replay(), min(step, episode.steps), None))


def assert_trains_are_drawn_in_their_cells(page, episode, step, pane=0):
    stations, view = find_stations(episode.scenario), view_at(episode, step)
    colours = [stations.nearest(train.target[0]).colour for train in episode.scenario.trains]
    expected = {
        (row, column, colour)
        for (row, column, _), colour in zip(view.positions.tolist(), colours, strict=True)
        if row >= 0
    }
    cells = np.argwhere(episode.scenario.track.grid).tolist()
    looks = zip(cells, page.look(cells, pane), strict=True)
    assert {
        (*cell, colour) for cell, seen in looks for colour in set(colours) if has(seen, colour)
    } == expected
    return len(expected)


def test_two_agents_play_side_by_side_and_each_train_is_drawn_in_its_cell(replay, dispatched):
    episodes = [dispatched, stormy("greedy")]
    page, drawn = replay(episodes, width=1900, height=1100), 0
    page.press("d")
    for step in (0, 25, 70, max(episode.steps for episode in episodes)):
        page.go_to(step)
        drawn += sum(assert_trains_are_drawn_in_their_cells(page, e, step, n) for n, e in enumerate(episodes))
    assert drawn > 20
    assert page.page.locator(".pane h2 .name").all_inner_texts() == ["lns", "greedy"]
    assert page.text("#results tbody tr").split() == ["Score", *(f"{each.score:.4f}" for each in episodes)]

    apart = np.abs(np.subtract(*(each.end.total_rewards for each in episodes)))
    page.page.click("#trains .choice")
    assert page.text("#train h2 .name") == f"Train {apart.argmax()}"
    assert page.page.locator("#train h3").all_inner_texts() == ["lns", "greedy"]

    before = page.point((9, 9), 1) - page.point((9, 9), 0)
    page.page.mouse.move(*page.point((12, 12)))
    page.page.mouse.wheel(0, -300)
    assert page.point((9, 9), 1) - page.point((9, 9), 0) == pytest.approx(before, abs=1)


def test_olten_is_drawn_as_it_ran(replay, shared):
    episode = railsim.run(shared / "data/flatland/olten.pkl", Dispatcher(budget=0))
    page = replay(episode, step=741, height=1500)
    assert assert_trains_are_drawn_in_their_cells(page, episode, 741) > 2


def test_the_largest_preset_makes_a_small_page(replay, tmp_path):
    episode = railsim.run("ladder/14", Dispatcher(budget=0))
    page = replay(episode)
    page.go_to(1300)
    arrived = np.count_nonzero(view_at(episode, 1300).arrival_times >= 0)
    assert f"{arrived} of 425 arrived" in page.text(".counts")
    assert (tmp_path / "replay.html").stat().st_size < 10**7


def test_keys_and_buttons_move_through_time(replay, dispatched):
    page, last = replay(dispatched), dispatched.steps
    first_event = dispatched.events[0].step
    for keys, step in [
        (["ArrowRight"] * 3, 3),
        (["Shift+ArrowRight", "ArrowLeft"], 12),
        (["End", "ArrowRight"], last),
        (["Home", "ArrowLeft"], 0),
        (["n"], first_event),
    ]:
        page.press(*keys)
        assert page.step == step
    for button, step in [("#forward", 1), ("#forward", 2), ("#back", 1), ("#previous-event", 0)]:
        page.page.click(button)
        assert page.step == first_event + step

    page.page.click("#play")
    page.page.wait_for_function(f"replay.player.step > {first_event + 2}")
    page.press("Space")
    paused = page.step
    assert paused == page.step < last
    page.page.select_option("#speed", "200")
    page.press("Space")
    page.page.wait_for_function("!replay.player.playing")
    assert page.step == last

    for bar, slack in (("#lanes", 1), ("#scrubber", 3)):
        box = page.page.locator(bar).bounding_box()
        y = box["y"] + box["height"] - 2
        page.page.mouse.move(box["x"] + 0.9 * box["width"], y)
        page.page.mouse.down()
        page.page.mouse.move(box["x"] + 0.25 * box["width"], y, steps=3)
        page.page.mouse.up()
        assert page.step == pytest.approx(last / 4, abs=slack)
        page.press("End")


def test_the_map_zooms_pans_and_follows(replay):
    page = replay(late_train(), step=3, width=900)
    mouse, held = page.page.mouse, page.point((0, 3)).round()

    def cell_width():
        return (page.point((0, 1)) - page.point((0, 0)))[0]

    fitted = cell_width()
    mouse.move(*held)
    assert page.text(".cell") == "row 0, column 3"
    mouse.wheel(0, -200)
    assert cell_width() > 1.3 * fitted
    assert page.point((0, 3)) == pytest.approx(held, abs=1.5)
    mouse.down()
    mouse.move(*(held + np.array([60, 10])), steps=2)
    mouse.up()
    assert page.point((0, 3)) - held == pytest.approx([60, 10], abs=1.5)
    page.page.click("#zoom-fit")
    assert page.point((0, 3)) == pytest.approx(held, abs=1)
    page.press("+", "+", "-")
    assert cell_width() == pytest.approx(1.5 * fitted)

    mouse.click(*page.point((0, 2)))
    page.press("f")
    centre = page.point((0, 2))
    page.go_to(10)
    assert page.point((0, 6)) == pytest.approx(centre)


def test_a_click_on_a_train_shows_its_route_timetable_and_delay(replay):
    page, colour = replay(late_train(), step=4), style.numbered(1)
    assert not page.shows(colour, (0, 8))
    page.page.mouse.click(*page.point((0, 3)))
    assert page.shows(colour, (0, 8))
    assert page.text(".fact-cell") == "(0, 3) heading east"
    assert page.text(".fact-delay") == "on time, expected at 11"
    assert [row.split("\t") for row in page.text(".timetable tbody").strip().splitlines()] == [
        ["A", "0", "2", "2"],
        ["A", "4\N{EN DASH}7", "5", "5\N{EN DASH}7 +1"],
        ["B", "14", "12", "17 +3"],
    ]
    page.go_to(10)
    assert page.text(".fact-state") == "broken down until step 13"
    assert page.text(".fact-delay") == "3 steps late, expected at 17"
    page.press("End")
    assert (page.text(".fact-state"), page.text(".fact-delay")) == ("arrived at step 17", "3 steps late")

    page.page.wait_for_url("**/replay.html#step=17&train=0")
    page.page.reload()
    assert Replay(page.page).text(".fact-state") == "arrived at step 17"
    page.press("Escape")
    assert page.settled().is_hidden("#train")


def test_the_timeline_marks_breakdowns_and_replans(replay, dispatched):
    page = replay(dispatched)

    def marked(kind):
        return page.page.eval_on_selector_all(f".lane .{kind}", "all => all.map(mark => +mark.dataset.step)")

    assert marked("breakdown") == sorted({event.step for event in dispatched.events})
    assert len(marked("replan")) == dispatched.replans > 0
    page.page.locator(".lane .breakdown").last.click()
    event = next(event for event in dispatched.events if event.step == marked("breakdown")[-1])
    assert (page.step, page.text("#train h2 .name")) == (event.step, f"Train {event.train}")
    page.page.click("[data-panel=events]")
    page.page.click("#events .event")
    assert page.step == dispatched.events[0].step


def test_a_deadlock_is_told(replay):
    page = replay(head_on(), step=5)
    assert "deadlocked" not in page.text(".counts")
    page.press("n")
    page.page.mouse.click(*page.point((0, 6)))
    assert "2 deadlocked" in page.text(".counts")
    assert (page.text(".fact-state"), page.text(".fact-delay")) == (
        "deadlocked since step 6",
        "does not arrive",
    )


def test_the_diagram_has_the_curves_of_the_saved_one_and_scrubs(replay, dispatched):
    page = replay(dispatched)
    runs = page.settled().evaluate(
        "replay.panes[0].diagram.runs.map(({ actual, planned }) => ({ actual, planned }))"
    )
    saved = {line.get_gid(): line.get_xydata() for line in diagram_figure([dispatched], None).axes[0].lines}
    compared = 0
    for (number, run), kind in itertools.product(enumerate(runs), ("actual", "planned")):
        for curve in run[kind]:
            steps, distances = np.array([(point["x"], point["y"]) for point in curve]).T
            points = saved[f"{kind}-{number}"]
            points = points[(points[:, 0] >= steps[0]) & (points[:, 0] <= steps[-1])]
            assert points[:, 1] == pytest.approx(np.interp(points[:, 0], steps, distances))
            compared += len(points)
    assert compared > 200
    page.page.click(".plot")
    assert page.step == pytest.approx(dispatched.steps / 2, rel=0.1)
    page.press("d")
    assert page.settled().is_hidden(".diagram")


def test_a_planning_episode_shows_its_closures_and_the_plan_in_force(replay):
    page = replay(planning(), step=2)
    dot, line = style.numbered(2), style.numbered(3)
    assert page.shows(dot, (0, 3), "back")
    assert page.text(".decision") == "Plan for period 1; earns 10.0"
    assert page.page.locator(".lane .decision-mark").count() == 2
    assert "Delivered\t75.0%" in page.text("#results")
    closed = []
    for step in (2, 3, 10, 11):
        page.go_to(step)
        closed.append(page.shows(style.WARNING, (0, 7)))
    assert closed == [False, True, True, False]
    assert not page.shows(dot, (0, 3), "back")
    page.page.mouse.move(*page.point((0, 5)))
    assert page.text("#tooltip") == "Basel"
    with_line = page.look([(0, 5)], layer="back")[0]
    assert any(np.abs(np.subtract(colour, line)).max() < 30 for colour in with_line["colours"])
    page.press("m")
    assert page.look([(0, 5)], layer="back")[0] != with_line


def test_names_stay_text(replay):
    name = "</script></title><img src=x onerror=alert(1)> $script ${1} <!-- \"'&amp; 北"
    page = replay([late_train(name), planning(name)], step=6)
    assert page.page.title() == page.text("h1") == f"{name}, Episode: {name} against agent"
    page.page.click("#trains .choice")
    assert page.text("#train h2 .name") == f"{name} (0)"
    page.page.click("[data-panel=events]")
    assert f"Plan for {name} closed" in page.text("#events")
    assert page.page.locator("img").count() == 0
