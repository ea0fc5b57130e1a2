"""Frames beside Flatland's renderer, a whole GIF, and the replay page in headless Chromium.

python -m benchmarks.render ../shared/data/flatland/olten.pkl
"""

import argparse
import runpy
import statistics
import tempfile
import time
import warnings
from pathlib import Path

from PIL import Image

import railsim
from benchmarks.speed import seconds
from railsim.render import Renderer, save
from railsim.render.backdrop import Sheet
from railsim.solvers.routing import Dispatcher

# By its path, because flatland-rl installs a package named `tests`.
BROWSER = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "browser.py"))
SIZE = 1000
FRAMES = 40

# Moves the scrubber once in each animation frame, from the first step to the last.
SCRUB = """async (moves) => {
  const scrubber = document.getElementById("scrubber");
  const gaps = [];
  let before = await new Promise(requestAnimationFrame);
  for (let move = 1; move <= moves; move++) {
    scrubber.value = Math.round((scrubber.max * move) / moves);
    scrubber.dispatchEvent(new Event("input"));
    const now = await new Promise(requestAnimationFrame);
    gaps.push(now - before);
    before = now;
  }
  return gaps;
}"""


def flatland_painter(env, cell):
    """Its renderer takes a screen's size, from which it derives that of a cell."""
    from flatland.utils.rendertools import RenderTool

    width, height = (side + 10 + cell * (side + 5) for side in (env.width, env.height))
    tool = RenderTool(env, gl="PILSVG", screen_width=width, screen_height=height)
    assert tool.gl.nPixCell == cell
    return lambda: tool.render_env(show=False, show_observations=False, return_image=True)


def frames(scenario):
    """Both draw one episode with cells of the same size: railsim every step, and Flatland a sample."""
    from railsim.flatland import to_rail_env

    scenario = scenario.replace(breakdowns=None, departure_delays=None)
    episode, env = railsim.run(scenario, Dispatcher(budget=0)), to_rail_env(scenario)
    theirs, renderer = flatland_painter(env, Sheet(scenario.track, SIZE).cell), Renderer(scenario, SIZE)
    shapes = theirs().shape, renderer.frame(episode.end).shape  # Each draws its track only the first time.
    their_times, our_times = [], [seconds(renderer.frame, view) for view in episode.replay()]
    for step, actions in enumerate(episode.actions.tolist()):
        if step % (episode.steps // FRAMES) == 0:
            their_times.append(seconds(theirs))
        env.step(dict(enumerate(actions)))
    flatland, ours = statistics.mean(their_times), statistics.mean(our_times)
    print(f"{scenario.name}: a frame")
    for name, mean, (height, width, _) in zip(("Flatland", "railsim"), (flatland, ours), shapes, strict=True):
        print(f"  {name:<9}{width} x {height}  {1000 * mean:6.2f} ms  {flatland / mean:5.1f} x", flush=True)


def gifs(episode, folder):
    for every in (None, 1):
        took = seconds(lambda every: save(episode, folder / "episode.gif", every=every), every)
        megabytes = (folder / "episode.gif").stat().st_size / 1e6
        with Image.open(folder / "episode.gif") as gif:
            length = f"{episode.steps} steps in {gif.n_frames} frames"
        print(f"{episode.scenario.name}: a GIF of {length}  {took:.1f} s  {megabytes:.1f} MB", flush=True)


def page(episode, folder):
    path, errors = folder / "episode.html", []
    written = seconds(save, episode, path)
    print(
        f"{episode.scenario.name}: a page of {path.stat().st_size / 1e6:.2f} MB, written in {written:.1f} s"
    )
    with BROWSER["launched"]() as browser:
        began = time.perf_counter()
        tab = BROWSER["open_file"](browser, path, errors)
        tab.wait_for_selector("body.ready")
        print(f"  opens in {time.perf_counter() - began:.1f} s")
        for case in ("the whole map", "a train chosen"):
            tab.wait_for_timeout(500)
            gaps = tab.evaluate(SCRUB, 300)
            rate, slow = 1000 / statistics.mean(gaps), statistics.quantiles(gaps, n=20)[-1]
            print(f"  scrubbing, {case}: {rate:.0f} frames/s, 95% within {slow:.0f} ms", flush=True)
            tab.dispatch_event("#trains .choice", "click")
    assert not errors, errors


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("olten", help="a scenario for the frames and the GIF")
    parser.add_argument("--large", help="a saved episode for the page; by default lns plays ladder/14")
    parser.add_argument("--only", choices=["frames", "gifs", "page"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        if arguments.only in (None, "frames"):
            frames(railsim.load(arguments.olten))
            frames(railsim.load("ladder/04"))
        if arguments.only in (None, "gifs"):
            gifs(railsim.run(arguments.olten, Dispatcher(budget=0)), Path(name))
        if arguments.only in (None, "page"):
            page(
                railsim.Episode.load(arguments.large) if arguments.large else railsim.run("ladder/14"),
                Path(name),
            )
