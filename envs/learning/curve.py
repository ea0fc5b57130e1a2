"""The learning curve, as a table and a picture."""

import csv
import io
from collections.abc import Sequence

import msgspec

from railsim import files


class Point(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The state of a training after an update. A mean over no episodes is None."""

    decisions: int
    seconds: float
    stages: int
    """How many the curriculum has opened."""
    training_score: float | None = None
    """The mean of the episodes that ended since the last point, in which the policy explores."""
    test_score: float | None = None
    """The mean over the unseen episodes, if they were played."""


def write_table(path: files.PathLike, curve: Sequence[Point]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [Point.__struct_fields__, *map(msgspec.structs.astuple, curve)]
    )
    files.write_bytes(path, text.getvalue().encode())


def write_picture(path: files.PathLike, curve: Sequence[Point]) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    figure = Figure((7, 3.6), dpi=110, layout="constrained")
    axes = figure.subplots()
    looks = {
        "training_score": {"label": "in training", "color": "0.7", "linewidth": 1},
        "test_score": {"label": "on unseen episodes", "color": "tab:blue", "marker": "o"},
    }
    for name, look in looks.items():
        known = [point for point in curve if getattr(point, name) is not None]
        axes.plot([point.decisions for point in known], [getattr(point, name) for point in known], **look)  # type: ignore[arg-type]
    axes.set(xlabel="decisions", ylabel="score")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    with files.atomic_writer(path) as file:
        figure.savefig(file, format="png")
