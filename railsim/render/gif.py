"""A film as a GIF."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from PIL import Image

from railsim.errors import InputError
from railsim.files import PathLike, atomic_writer
from railsim.loop import ProgressCallback
from railsim.render import style
from railsim.render.film import FRAME_MILLISECONDS, LAST_FRAME_MILLISECONDS, Film
from railsim.render.stamps import Pixels

_MOST_FRAMES_BY_DEFAULT = 500
_MOST_PIXELS = 2**31  # Pillow holds every frame until it writes.
_UNCHANGED, _UNUSED_COLOUR = 255, (255, 0, 255)  # the transparent entry of the palette
_KEEP = 1  # the GIF disposal method that draws each frame over the last


def save_gif(film: Film, path: PathLike, every: int | None, progress: ProgressCallback | None) -> None:
    steps, sample = film.steps(every, _MOST_FRAMES_BY_DEFAULT), Image.fromarray(film.still(None))
    if len(steps) * sample.width * sample.height > _MOST_PIXELS:
        raise InputError(
            f"{path}: {len(steps)} frames of that size are too much; raise `every` or lower `size`"
        )
    options = {
        "duration": [FRAME_MILLISECONDS] * (len(steps) - 1) + [LAST_FRAME_MILLISECONDS],
        "loop": 0,
        "optimize": False,
        "transparency": _UNCHANGED,
        "disposal": _KEEP,
    }
    images = _changes(film.frames(steps, progress), _palette(sample))
    with atomic_writer(path) as file:
        next(images).save(file, "GIF", save_all=True, append_images=images, **options)


def _changes(frames: Iterable[Pixels], palette: Image.Image) -> Iterator[Image.Image]:
    """Each holds only the pixels that changed, which is quicker and makes the file several times smaller."""
    entries, shown = bytes([*(palette.getpalette() or []), *_UNUSED_COLOUR * 256][: 3 * 256]), None
    for frame in frames:
        height, width, channels = frame.shape
        changed = np.arange(height * width) if shown is None else np.flatnonzero(frame != shown) // channels
        colours, shown = np.full((height, width), _UNCHANGED, np.uint8), frame
        if len(changed):
            strip = Image.fromarray(frame.reshape(1, -1, channels)[:, changed])
            colours.put(changed, np.asarray(strip.quantize(palette=palette, dither=Image.Dither.NONE)))
        image = Image.fromarray(colours)
        image.putpalette(entries)
        yield image


def _palette(sample: Image.Image) -> Image.Image:
    """One palette for all frames, so that nothing flickers: the pure colours, and blends from a sample."""
    pure = [style.PAPER, style.INK, style.WHITE, style.ALARM, style.WARNING, *style.STATIONS]
    pure += [style.tint(style.ALARM, strength) for strength in (0.27, 0.5, 0.75)]
    blends = sample.quantize(_UNCHANGED - len(pure), Image.Quantize.FASTOCTREE).getpalette() or []
    palette = Image.new("P", (1, 1))
    palette.putpalette([*itertools.chain(*pure), *blends][: 3 * _UNCHANGED])
    return palette
