"""Frames as arrays, and as PNG and GIF files."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from railsim.episode import Episode
from railsim.errors import InputError
from railsim.files import PathLike, atomic_writer, check_writable
from railsim.loop import ProgressCallback
from railsim.model.codes import BROKEN, MOVING
from railsim.model.scenario import Scenario
from railsim.model.values import whole_number
from railsim.render import style
from railsim.render.frames import DEFAULT_SIZE, Renderer
from railsim.sim.simulator import Simulator, View

Drawable = Scenario | Simulator | View | Episode

_MOST_FRAMES_BY_DEFAULT = 500
_MOST_GIF_PIXELS = 2**31  # Pillow holds every frame until it writes.
_UNCHANGED, _UNUSED_COLOUR = 255, (255, 0, 255)  # the transparent entry of the palette
_KEEP = 1  # the GIF disposal method that draws each frame over the last
_FRAME_MILLISECONDS = 70
_LAST_FRAME_MILLISECONDS = 1500


def frame(source: Drawable, *, step: int | None = None, size: int = DEFAULT_SIZE) -> NDArray[np.uint8]:
    """(height, width, 3). For an episode, `step` defaults to its busiest. A Renderer is faster for many."""
    view = _moment(source, step)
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
    """Write one moment as a .png, or an episode as a .gif: every `every`th step, or about 500 frames."""
    check_picture_path(path)
    if Path(path).suffix.lower() == ".png":
        image = Image.fromarray(frame(source, step=step, size=size))
        with atomic_writer(path) as file:
            image.save(file, "PNG")
    elif not isinstance(source, Episode):
        raise InputError(f"{path}: an animation needs an episode; a scenario or one moment makes a .png")
    elif step is not None:
        raise InputError(f"{path}: an animation shows all steps; one step makes a .png")
    else:
        _save_animation(source, path, Renderer(source.scenario, size), every, progress)


def check_picture_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".png", ".gif"):
        raise InputError(f"{path}: a picture's name must end in .png or .gif")
    check_writable(path)


def _moment(source: Drawable, step: int | None) -> Simulator | View:
    if isinstance(source, Episode):
        if step is None:
            step = int(
                np.argmax(
                    [np.count_nonzero((v.states >= MOVING) & (v.states <= BROKEN)) for v in source.replay()]
                )
            )
        return next(itertools.islice(source.replay(), whole_number(step, "the step", 0, source.steps), None))
    if step is not None:
        raise InputError("only an episode has steps to choose from")
    return source if isinstance(source, Simulator | View) else Simulator(source)


def _save_animation(
    episode: Episode, path: PathLike, renderer: Renderer, every: int | None, progress: ProgressCallback | None
) -> None:
    every = math.ceil(episode.steps / _MOST_FRAMES_BY_DEFAULT) if every is None else every
    steps = {*range(0, episode.steps, whole_number(every, "every", 1, 10**9)), episode.steps}
    sample = renderer.image(_moment(episode, None))
    if len(steps) * sample.width * sample.height > _MOST_GIF_PIXELS:
        raise InputError(
            f"{path}: {len(steps)} frames of that size are too much; raise `every` or lower `size`"
        )
    palette = _palette(sample)

    def frames() -> Iterator[Image.Image]:
        """Each holds only the pixels that changed, which makes the file several times smaller."""
        shown = None
        for view in episode.replay():
            if view.time in steps:
                colours = np.asarray(renderer.image(view).quantize(palette=palette, dither=Image.Dither.NONE))
                changes = (
                    colours if shown is None else np.where(colours == shown, np.uint8(_UNCHANGED), colours)
                )
                image, shown = Image.fromarray(changes), colours
                image.putpalette([*(palette.getpalette() or []), *_UNUSED_COLOUR * 256][: 3 * 256])
                yield image
                if progress:
                    progress(view.time, episode.steps)

    durations = [_FRAME_MILLISECONDS] * (len(steps) - 1) + [_LAST_FRAME_MILLISECONDS]
    options = {
        "duration": durations,
        "loop": 0,
        "optimize": False,
        "transparency": _UNCHANGED,
        "disposal": _KEEP,
    }
    images = frames()
    with atomic_writer(path) as file:
        next(images).save(file, "GIF", save_all=True, append_images=images, **options)


def _palette(sample: Image.Image) -> Image.Image:
    """One palette for all frames, so that nothing flickers: the pure colours, and blends from a sample."""
    pure = [style.PAPER, style.INK, style.WHITE, style.ALARM, *style.STATIONS]
    pure += [style.tint(style.ALARM, strength) for strength in (0.27, 0.5, 0.75)]
    blends = sample.quantize(_UNCHANGED - len(pure), Image.Quantize.FASTOCTREE).getpalette() or []
    palette = Image.new("P", (1, 1))
    palette.putpalette([*itertools.chain(*pure), *blends][: 3 * _UNCHANGED])
    return palette
