"""`railsim render`: draw a saved episode or a scenario."""

from pathlib import Path

import click

from railsim import api
from railsim.cli.options import PATH, check_outputs, seed_option
from railsim.cli.output import json_option, print_json, progress_bar


@click.command("render")
@click.argument("source")
@click.option(
    "--out", "-o", type=PATH, required=True, metavar="FILE", help="A .png, or for an episode a .gif."
)
@click.option(
    "--step", type=int, metavar="N", help="The step of an episode for a .png.  [default: the busiest]"
)
@click.option(
    "--every", type=int, metavar="N", help="Steps for each frame of a .gif.  [default: at most 500 frames]"
)
@click.option("--size", type=int, default=1000, metavar="PIXELS", help="About the map's longer side.")
@seed_option
@json_option
def command(
    source: str, out: Path, step: int | None, every: int | None, size: int, seed: int, as_json: bool
) -> None:
    """Draw SOURCE: a saved episode or simulator, a scenario file, or a preset."""
    from railsim.render import pictures

    check_outputs([out], [Path(source)])
    pictures.check_picture_path(out)
    with progress_bar("Drawing") as progress:
        pictures.save(api.load_any(source, seed), out, step=step, size=size, every=every, progress=progress)
    if as_json:
        print_json({"file": str(out)})
    else:
        click.echo(f"Wrote {out}")
