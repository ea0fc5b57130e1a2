"""Frames as arrays, and the choice of what to write by a file's name."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from railsim.episode import Episode
from railsim.errors import InputError
from railsim.files import PathLike, atomic_writer, check_writable
from railsim.loop import ProgressCallback
from railsim.model.scenario import Scenario
from railsim.model.values import or_default, whole_number
from railsim.render.film import Film
from railsim.render.frames import DEFAULT_SIZE, Renderer
from railsim.render.gif import save_gif
from railsim.render.page import save_page
from railsim.render.video import find_ffmpeg, save_mp4
from railsim.sim.simulator import Simulator, View

Drawable = Scenario | Simulator | View | Episode | Sequence[Episode]

MOST_SIDE_BY_SIDE = 4


def frame(source: Drawable, *, step: int | None = None, size: int = DEFAULT_SIZE) -> NDArray[np.uint8]:
    """(height, width, 3). For an episode, `step` defaults to its busiest. A Renderer is faster for many."""
    if isinstance(source, Episode | list | tuple):
        return Film(episodes_in(source), size).still(step)
    if step is not None:
        raise InputError("only an episode has steps to choose from")
    view = source if isinstance(source, Simulator | View) else Simulator(source)  # type: ignore[arg-type]
    return Renderer(view.scenario, size).frame(view)


def save(
    source: Drawable,
    path: PathLike,
    *,
    step: int | None = None,
    size: int = DEFAULT_SIZE,
    every: int | None = None,
    progress: ProgressCallback | None = None,
) -> None:
    """Write a replay page (.html), an animation (.gif, .mp4) or one moment (.png).

    A list of episodes is shown side by side. `step` is the moment of a .png, or the one at which a page
    opens. An animation shows every `every`th step; by default a .gif has up to 500 frames, an .mp4 3,000.
    """
    check_picture_path(path)
    suffix = Path(path).suffix.lower()
    if suffix == ".png":
        image = Image.fromarray(frame(source, step=step, size=size))
        with atomic_writer(path) as file:
            image.save(file, "PNG")
    elif isinstance(source, Scenario | Simulator | View):
        raise InputError(f"{path}: a replay needs an episode; a scenario or one moment makes a .png")
    elif suffix == ".html":
        episodes = episodes_in(source)
        if every is not None:
            raise InputError(f"{path}: a page holds all steps; `every` is for a .gif or an .mp4")
        last_step = max(episode.steps for episode in episodes)
        save_page(episodes, path, whole_number(or_default(step, 0), "the step", 0, last_step))
    elif step is not None:
        raise InputError(f"{path}: an animation shows all steps; one step makes a .png")
    else:
        (save_gif if suffix == ".gif" else save_mp4)(Film(episodes_in(source), size), path, every, progress)


def check_picture_path(path: PathLike) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in (".html", ".mp4", ".png", ".gif"):
        raise InputError(f"{path}: a picture's name must end in .html, .mp4, .png or .gif")
    check_writable(path)
    if suffix == ".mp4":
        find_ffmpeg(path)


def shows_plans(path: PathLike) -> bool:
    """Whether an episode that is drawn to `path` should be played with `keep_plans`."""
    return Path(path).suffix.lower() == ".html"


def episodes_in(source: object) -> list[Episode]:
    episodes: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    for episode in episodes:
        if not isinstance(episode, Episode):
            raise InputError(f"expected an Episode, not {episode!r:.60}; Episode.load() reads a saved one")
    if not 1 <= len(episodes) <= MOST_SIDE_BY_SIDE:
        raise InputError(f"from 1 to {MOST_SIDE_BY_SIDE} episodes go side by side, not {len(episodes)}")
    return episodes
