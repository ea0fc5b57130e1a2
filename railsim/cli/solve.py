"""`railsim solve`: find out which problem a file holds, and hand it to that problem's planner."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import msgspec
from click.core import ParameterSource

from railsim.cli.options import PATH, check_outputs
from railsim.cli.output import json_option, note, print_json
from railsim.cli.planners import Options, Planner, all_planners
from railsim.errors import InputError, located
from railsim.files import decode_json, read_bytes
from railsim.solvers import Progress, Result

_SECONDS_BETWEEN_LINES = 2.0
_METHODS = "; ".join(f"{name}: {', '.join(planner.methods)}" for name, planner in all_planners().items())


@click.command("solve")
@click.argument("file", type=PATH)
@click.option("--method", metavar="NAME", help=f"The first for each problem is its default. {_METHODS}.")
@click.option("--time-limit", type=click.FloatRange(min=0), default=60.0, metavar="S", help="In seconds.")
@click.option("--work-limit", type=click.IntRange(min=0), metavar="N", help="A limit that repeats exactly.")
@click.option("--start", type=PATH, metavar="RESULT", help="Replan from a saved result.")
@click.option("--save", type=PATH, metavar="RESULT", help="Save the result as JSON.")
@click.option("--render", type=PATH, metavar="PICTURE", help="Draw the plan.")
@click.option("--export", type=PATH, metavar="CSV", help="Write the plan as a table.")
@json_option
def command(
    file: Path,
    method: str | None,
    time_limit: float,
    work_limit: int | None,
    start: Path | None,
    save: Path | None,
    render: Path | None,
    export: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Plan offline. At the limit or on Ctrl-C, the best plan and a valid bound come back."""
    planner = _choose_planner(file, options)
    options = _own_options(planner, options)
    if method is not None and method not in planner.methods:
        raise InputError(f"{planner.name} has no method {method!r}; choose from {', '.join(planner.methods)}")
    inputs = [file, *(value for value in options.values() if isinstance(value, Path))]
    check_outputs([save, render, export], inputs)
    if render:
        planner.check_picture(render)
    problem = planner.load(file, options)
    result = planner.solve(
        problem,
        options,
        method=method or planner.methods[0],
        time_limit=time_limit,
        work_limit=work_limit,
        start=planner.load_result(start) if start else None,
        progress=_progress_lines(),
    )
    if as_json:
        print_json(planner.to_json(problem, result))
    else:
        details = planner.describe(problem, result) if result.plan is not None else ()
        click.echo("\n".join([_headline(result), *details]))
    if save:
        planner.save_result(result, save)
    for path, write in ((export, planner.export), (render, planner.render)):
        if path and result.plan is None:
            note(f"{path} was not written, because there is no plan.")
        elif path:
            write(problem, result, path)


command.params += {o.name: o for planner in all_planners().values() for o in planner.options}.values()


class _Header(msgspec.Struct):
    problem: str | None = None
    status: Any = None


def _choose_planner(file: Path, options: Options) -> Planner:
    planners = all_planners()
    known = ", ".join(planners)
    with located(file):
        header, failure = _Header(), None
        try:
            header = decode_json(read_bytes(file), _Header)
        except InputError as error:
            failure = error
        if header.problem is not None:
            if header.problem not in planners:
                raise InputError(f"`problem` is {header.problem!r}; choose from {known}")
            return planners[header.problem]
        if header.status is not None:
            raise InputError("is a result, not a problem; to replan from it, pass it to --start")
        # Two planners may read the same kind of file; then the options given tell them apart.
        for planner in sorted(planners.values(), key=lambda each: len(_foreign_options(each, options))):
            if planner.claims(file, options):
                return planner
        if failure is None:
            raise InputError(f"has no `problem` key; choose from {known}")
        if file.suffix.lower() == ".json" or not file.is_file():
            raise failure
        raise InputError("is not a problem in JSON, and tables need their options; see railsim solve --help")


def _foreign_options(planner: Planner, options: Options) -> list[str]:
    """The flags given that belong to other planners only."""
    context, foreign = click.get_current_context(), options.keys() - {each.name for each in planner.options}
    given = {name for name in foreign if context.get_parameter_source(name) != ParameterSource.DEFAULT}
    return [parameter.opts[0] for parameter in context.command.params if parameter.name in given]


def _own_options(planner: Planner, options: Options) -> dict[str, Any]:
    if foreign := _foreign_options(planner, options):
        raise InputError(f"{foreign[0]} does not apply to {planner.name}")
    return {option.name: options[option.name] for option in planner.options if option.name}


def _progress_lines() -> Callable[[Progress], None]:
    last_line = -math.inf

    def show(progress: Progress) -> None:
        nonlocal last_line
        if progress.seconds - last_line >= _SECONDS_BETWEEN_LINES:
            last_line = progress.seconds
            note(f"{progress.seconds:6.1f} s  {_figures(progress)}")

    return show


def _headline(result: Result) -> str:
    if result.status == "infeasible":
        return f"infeasible: {result.reason or 'no plan meets every limit'}"
    return f"{result.status}: {_figures(result)}, {result.seconds:.1f} s"


def _figures(state: Progress | Result) -> str:
    parts = ["no plan" if state.objective is None else f"objective {round(state.objective, 4):.12g}"]
    if state.bound is not None:
        parts.append(f"bound {round(state.bound, 4):.12g}")
    if state.gap is not None:
        parts.append(f"gap {state.gap:.2%}")
    return ", ".join(parts)
