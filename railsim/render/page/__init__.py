"""The replay page: one HTML file that holds its episodes, its styles and its scripts."""

import base64
import html
import json
import zlib
from collections.abc import Sequence
from importlib.resources import files
from string import Template

from railsim import __version__
from railsim.episode import Episode
from railsim.files import PathLike, write_bytes
from railsim.render import style
from railsim.render.names import title_of
from railsim.render.page.record import page_record

_GENERATOR_TAG, _HEAD_BYTES = b'<meta name="generator" content="railsim replay ', 1000
_STYLES = ("layout", "parts")
_SCRIPTS = (  # They share one scope, and only the last does anything as it loads.
    *("elements", "layers", "record", "player", "geometry", "camera", "scenery", "map"),
    *("projection", "plot", "diagram", "pane", "timeline", "details", "sidebar", "controls", "main"),
)
_COLOURS = ("paper", "ink", "faint_ink", "ballast", "rail", "white", "alarm", "warning", "plan", "decision")


def save_page(episodes: Sequence[Episode], path: PathLike, step: int) -> None:
    """The page opens at `step`."""
    record, series = page_record(episodes)
    colours = [
        f"--{name.replace('_', '-')}: {style.as_hex(getattr(style, name.upper()))};" for name in _COLOURS
    ]
    page = Template(_read("page.html")).substitute(
        version=__version__,
        title=html.escape(title_of(episodes)),
        step=step,
        style="\n".join([f":root {{ {' '.join(colours)} }}", *(_read(f"{name}.css") for name in _STYLES)]),
        script="\n".join(_read(f"{name}.js") for name in _SCRIPTS),
        record=_deflated(json.dumps(record, separators=(",", ":"), allow_nan=False).encode()),
        series=_deflated(series),
    )
    write_bytes(path, page.encode(errors="replace"))


def is_page(path: PathLike) -> bool:
    try:
        with open(path, "rb") as file:
            return _GENERATOR_TAG in file.read(_HEAD_BYTES)
    except OSError:
        return False


def _read(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


def _deflated(data: bytes) -> str:
    """Base 64 holds no markup, whatever names are in the data."""
    return base64.b64encode(zlib.compress(data)).decode()
