"""Text in frames. Each string is set once, because that is the slowest part of a frame."""

import re
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from railsim.render import style
from railsim.render.stamps import Pixels, stamp
from railsim.render.style import Colour

_LINE_HEIGHT = 1.25
_DIGITS_AND_WORDS = re.compile(r"\d|\D+")


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Matplotlib's, as Pillow's own has no letters with accents."""
    spec = find_spec("matplotlib")
    try:
        folder = Path(spec.origin if spec and spec.origin else "").parent
        return ImageFont.truetype(
            folder / "mpl-data/fonts/ttf/DejaVuSans.ttf", size, layout_engine=ImageFont.Layout.BASIC
        )
    except OSError:
        return ImageFont.load_default(size)


@lru_cache(maxsize=1024)
def lettering(text: str, size: int, colour: Colour, most_pixels: int = 2000, halo: int = 0) -> Pixels:
    """One line on a clear ground, cut short to fit. A halo is a pale edge, so that it reads over track."""
    font, text = _font(size), "".join(each if each.isprintable() else " " for each in text[:most_pixels])
    if (length := font.getlength(text)) > most_pixels:
        text = text[: int(len(text) * most_pixels / length)]
        while text and font.getlength(text + "…") > most_pixels:
            text = text[:-1]
        text += "…"
    extent = round(font.getlength(text)) + 2 * halo, round(_LINE_HEIGHT * size) + 2 * halo
    image = Image.new("RGBA", extent, (*(style.PAPER if halo else colour), 0))
    ImageDraw.Draw(image).text((halo, halo), text, colour, font, stroke_width=halo, stroke_fill=style.PAPER)
    return np.array(image)


def write_to_the_left(frame: Pixels, text: str, size: int, colour: Colour, top: int, right: int) -> None:
    """Digit by digit, so that a number that changes in each frame needs nothing new set."""
    for piece in reversed(_DIGITS_AND_WORDS.findall(text)):
        letters = lettering(piece, size, colour)
        right -= letters.shape[1]
        stamp(frame, letters, top, right)
