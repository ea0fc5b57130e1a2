"""`railsim render`: replay saved episodes, or draw a scenario."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from railsim import api
from railsim.cli.options import PATH, check_outputs, seed_option
from railsim.cli.output import json_option, print_json, progress_bar
from railsim.episode import Episode
from railsim.errors import InputError


@click.command("render")
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@click.option(
    "--out",
    "-o",
    type=PATH,
    metavar="FILE",
    help="A .png, or for episodes an .html, .gif or .mp4.  [default: an .html beside the episode]",
)
@click.option(
    "--step",
    type=int,
    metavar="N",
    help="The step of a .png, or at which a page opens.  [default: the busiest, or the first]",
)
@click.option(
    "--every",
    type=int,
    metavar="N",
    help="Steps for each frame.  [default: at most 500 frames of .gif, 3,000 of .mp4]",
)
@click.option("--size", type=int, default=1000, metavar="PIXELS", help="About the map's longer side.")
@click.option("--diagram", is_flag=True, help="Draw the time-distance diagram, as a .png, .svg or .pdf.")
@click.option(
    "--train", type=int, metavar="N", help="The diagram of this train.  [default: the busiest route]"
)
@seed_option
@json_option
def command(
    sources: tuple[str, ...],
    out: Path | None,
    step: int | None,
    every: int | None,
    size: int,
    diagram: bool,
    train: int | None,
    seed: int,
    as_json: bool,
) -> None:
    """Replay a saved episode, or up to four side by side.

    SOURCE may also be a saved simulator, a scenario file or a preset, which make a .png.
    """
    from railsim.render import pictures
    from railsim.render.diagram import check_diagram_path, save_diagram

    diagram = diagram or train is not None
    if diagram and (out is None or step is not None or every is not None):
        raise InputError("a diagram needs --out FILE, a .png, .svg or .pdf, and takes no --step or --every")
    if out:
        (check_diagram_path if diagram else pictures.check_picture_path)(out)
    check_outputs([out], map(Path, sources))
    source = _load(sources, seed, only_episodes=diagram or out is None or len(sources) > 1)
    if out is None:
        out = _page_beside(sources)
    with progress_bar("Drawing") as progress:
        if diagram:
            save_diagram(source, out, train=train)
        else:
            pictures.save(source, out, step=step, size=size, every=every, progress=progress)
    if as_json:
        print_json({"file": str(out)})
    else:
        click.echo(f"Wrote {out}")


def _load(sources: Sequence[str], seed: int, only_episodes: bool) -> Any:
    loaded = [api.load_any(source, seed) for source in sources]
    for source, content in zip(sources, loaded, strict=True):
        if only_episodes and not isinstance(content, Episode):
            raise InputError(
                f"{source}: is not an episode. Save one with `railsim run --save`, "
                "or draw this alone with --out FILE.png"
            )
    return loaded if len(loaded) > 1 else loaded[0]


def _page_beside(sources: Sequence[str]) -> Path:
    """Nobody asked for this name, so only an earlier replay page may be overwritten."""
    from railsim.render.page import is_page

    names = [Path(Path(source).name.removesuffix(".gz")).stem for source in sources]
    page = Path(sources[0]).with_name("-vs-".join(names) + ".html")
    if page.is_file() and not is_page(page):
        raise InputError(f"{page}: exists and is not a replay page; name the page with --out")
    return page
