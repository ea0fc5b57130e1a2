"""The files that people read: the CSV, the Markdown tables, the plots and the HTML page."""

import base64
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files

from railsim.agents import ROUTING
from railsim.compare import plots, tables
from railsim.compare.comparison import Comparison, Row
from railsim.compare.folder import PLOTS, REPORT, SUMMARY, TABLE, Folder, Key
from railsim.compare.losses import Loss
from railsim.compare.plots import Picture
from railsim.compare.records import Result
from railsim.compare.tables import Figures, Table
from railsim.files import write_bytes
from railsim.solvers.tables.writing import write_csv

_FIGURES = (
    *("score", "arrived", "on_time", "cancelled", "deadlocked", "seconds"),
    *("trains", "steps", "breakdowns", "replans", "hindsight_bound", "hindsight_gap"),
)
_EXACT_IN_A_SPREADSHEET = 10**12
_MOST_LISTED_EPISODES = 5000


class Html(str):
    """Markup. Any other string is text, and is escaped on its way into the page."""


def tag(name: str, /, *content: str, **attributes: str) -> Html:
    written = "".join(
        f' {key.strip("_").replace("_", "-")}="{escape(text)}"' for key, text in attributes.items()
    )
    inner = "".join(part if isinstance(part, Html) else escape(part) for part in content)
    return Html(
        f"<{name}{written}>" + ("" if name in ("img", "meta", "input", "link") else f"{inner}</{name}>")
    )


def write_tables_and_plots(comparison: Comparison, folder: Folder) -> list[Picture]:
    header = ["scenario", "agent", "seed", "status", *_FIGURES, "failure", "episode"]
    write_csv(folder.prepared(TABLE), [header, *(_csv_row(row, folder) for row in comparison.rows)])
    write_bytes(folder.prepared(SUMMARY), comparison.markdown().encode())
    pictures = plots.pictures(comparison)
    for picture in pictures:
        write_bytes(folder.prepared(f"{PLOTS}/{picture.name}.png"), picture.png)
        write_bytes(folder.prepared(f"{PLOTS}/{picture.name}.svg"), picture.svg)
    return pictures


def _csv_row(row: Row, folder: Folder) -> list[str | float | None]:
    seed = row.seed if row.seed < _EXACT_IN_A_SPREADSHEET else str(row.seed)
    status, file = ("failed", None) if row.failure else ("ok", folder.episode_file(_key(row)))
    return [
        row.scenario,
        row.agent,
        seed,
        status,
        *(getattr(row, name) for name in _FIGURES),
        row.failure,
        file,
    ]


def write_page(
    comparison: Comparison,
    folder: Folder,
    results: Mapping[Key, Result],
    losses: Sequence[Loss],
    pictures: Sequence[Picture],
) -> None:
    figures = defaultdict(list, {picture.name: [_figure(picture)] for picture in pictures})
    by_scenario = [_table(tables.scenario_table(comparison))] if len(comparison.scenarios) > 1 else []
    sections = {
        "Results": [_means(comparison), *figures["scores"]],
        "Paired differences": _differences(comparison),
        "Failures": _failures(comparison, results),
        "Why agents lost": _losses(comparison, folder, losses),
        "Scenarios": [*by_scenario, *figures["scenarios"]],
        "Thinking time": figures["thinking"],
        "Episodes": _episodes(comparison, folder),
        "Settings": _settings(comparison, folder),
    }
    anchors = {title: title.lower().replace(" ", "-") for title, content in sections.items() if content}
    title = f"railsim: {', '.join(comparison.agents)}"
    assets = files(__package__)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", Html((assets / "report.css").read_text(encoding="utf-8"))),
    )
    body = tag(
        "body",
        tag("h1", "Comparison of agents"),
        tag("p", _verdict(comparison), id="verdict"),
        tag("nav", *(tag("a", title, href=f"#{anchor}") for title, anchor in anchors.items())),
        *(tag("section", tag("h2", title), *sections[title], id=anchor) for title, anchor in anchors.items()),
        tag("script", Html((assets / "report.js").read_text(encoding="utf-8"))),
    )
    write_bytes(folder.prepared(REPORT), f"<!doctype html>\n{tag('html', head, body, lang='en')}\n".encode())


def _verdict(comparison: Comparison) -> str:
    figures, (best, *others) = Figures(comparison), comparison.ranking
    failed = sum(row.failure is not None for row in comparison.rows)
    if failed == len(comparison.rows):
        return "Every episode failed."
    score = figures.estimate(comparison.mean(best))
    text = (
        f"{best} has the highest mean score, {score}." if others else f"{best} has a mean score of {score}."
    )
    if others and (lead := comparison.difference(best, others[0])):
        text += f" Its lead over {others[0]} is {figures.estimate(lead)}"
        if lead.margin is None:
            text += ", from a single seed."
        else:
            text += f", and that 95% interval {'excludes' if lead.excludes_zero else 'includes'} zero."
    return text + (f" {failed} of {len(comparison.rows)} episodes failed." if failed else "")


def _means(comparison: Comparison) -> Html:
    views = {"All scenarios": tables.means_table(comparison)}
    if len(comparison.scenarios) > 1:
        views |= {name: tables.means_table(comparison, name) for name in comparison.scenarios}
    return _switch("Scenario", {name: _table(table, titled=True) for name, table in views.items()})


def _differences(comparison: Comparison) -> list[Html]:
    if len(comparison.agents) == 1:
        return []
    figures = Figures(comparison)
    metrics = [metric for metric in comparison.metrics if metric != "hindsight_gap"]
    return [
        _switch(
            "Figure",
            {figures.title(name): _table(tables.difference_table(comparison, name)) for name in metrics},
        )
    ]


def _failures(comparison: Comparison, results: Mapping[Key, Result]) -> list[Html]:
    groups = defaultdict(list)
    for row in comparison.rows:
        if failure := results[_key(row)].failure:
            groups[row.agent, failure.reason].append((row, failure.traceback))
    return [
        tag(
            "details",
            tag("summary", f"{agent}, in {len(cases)} of its episodes: {reason}"),
            tag("p", "; ".join(f"{row.scenario}, seed {row.seed}" for row, _ in cases)),
            *([tag("pre", cases[0][1])] if cases[0][1] else []),
        )
        for (agent, reason), cases in groups.items()
    ]


def _losses(comparison: Comparison, folder: Folder, losses: Sequence[Loss]) -> list[Html]:
    figures, rows = Figures(comparison), []
    for loss in losses:
        row, winner = loss.row, loss.winner
        file = folder.replay_file(_key(row), winner.agent if winner else None)
        link = (
            tag("a", "Side by side" if winner else "Replay", href=file)
            if (folder.path / file).exists()
            else ""
        )
        rival = (
            [winner.agent, _largest_term(row, winner), figures.number(winner.score)] if winner else [""] * 3
        )
        rows.append(
            [row.agent, row.scenario, link, *rival[:2], str(row.seed), figures.number(row.score), rival[2]]
        )
    header = ["Agent", "Scenario", "Watch", "Lost to", "Mainly by", "Seed", "Score", "Winner's score"]
    note = "For each agent, the episodes in which it was furthest behind the best."
    shown = [Table("Largest losses", header, rows, note, names=5), tables.reward_table(comparison)]
    return [_table(table, titled=True) for table in shown if table.rows]


def _largest_term(row: Row, winner: Row) -> str:
    gaps = {term: total - winner.rewards.get(term, 0.0) for term, total in row.rewards.items()}
    return min(gaps, key=gaps.__getitem__, default="").replace("_", " ")


def _episodes(comparison: Comparison, folder: Folder) -> list[Html]:
    figures, rows = Figures(comparison), []
    for row in comparison.rows[:_MOST_LISTED_EPISODES]:
        saved = tag("span", "failed", title=row.failure, class_="failed") if row.failure else None
        file = saved or tag("a", "saved", href=folder.episode_file(_key(row)))
        numbers = (figures.number(getattr(row, metric), metric) for metric in comparison.metrics)
        rows.append([row.agent, row.scenario, file, str(row.seed), *numbers])
    header = [
        "Agent",
        "Scenario",
        "Episode",
        "Seed",
        *(figures.title(metric) for metric in comparison.metrics),
    ]
    cut = f"These are the first {len(rows):,} episodes. " if len(rows) < len(comparison.rows) else ""
    return [
        tag(
            "label",
            "Filter ",
            tag("input", id="filter", type="search", placeholder="agent, scenario or failed"),
        ),
        tag("div", _table(Table("Episodes", header, rows, names=3)), class_="long"),
        tag(
            "p",
            cut,
            tag("a", TABLE, href=TABLE),
            " has every figure. To watch any saved episode: ",
            tag("code", "railsim render FILE --out replay.html"),
            class_="note",
        ),
    ]


def _settings(comparison: Comparison, folder: Folder) -> list[Html]:
    settings, seeds = folder.settings, comparison.seeds
    rows = [
        ["Kind", settings.kind],
        ["Seeds", f"{seeds[0]} to {seeds[-1]}, for every agent and scenario"],
        ["Time limit", f"{settings.time_limit:g} s of thinking in an episode"],
    ]
    if settings.kind == ROUTING:
        rows.append(["Rewards", settings.rewards or "each scenario's own"])
    if settings.hindsight is not None:
        rows.append(["Hindsight", f"the work of about {settings.hindsight:g} s for each bound"])
    for what, entries in (("Agent", settings.agents), ("Scenario", settings.scenarios)):
        rows += [
            [
                what,
                each.name
                + ("" if each.identity == each.name else f" ({each.identity.removeprefix(each.name + ' ')})"),
            ]
            for each in entries
        ]
    rows += [[name, ", ".join(versions)] for name, versions in comparison.versions.items()]
    note = (
        "Intervals are Student's, over the seeds, with each scenario weighted equally. They hold for these "
        "scenarios, and each on its own: among many pairs, one in twenty excludes zero by chance."
    )
    return [_table(Table("Settings", ["Setting", "Value"], rows, note, names=2))]


def _switch(label: str, views: Mapping[str, Html]) -> Html:
    """Shows one of several views."""
    menu = tag(
        "label", f"{label} ", tag("select", *(tag("option", name) for name in views), autocomplete="off")
    )
    panels = (tag("div", view, class_="view") for view in views.values())
    return tag("div", *([menu] if len(views) > 1 else []), *panels, class_="switch")


def _table(table: Table, titled: bool = False) -> Html:
    def line(cell: str, texts: Iterable[str]) -> Html:
        kinds = ({"class_": "name"} if column < table.names else {} for column in range(len(table.header)))
        return tag("tr", *(tag(cell, text, **kind) for text, kind in zip(texts, kinds, strict=True)))

    head = tag("thead", line("th", (tag("button", text) for text in table.header)))
    grid = tag("table", head, tag("tbody", *(line("td", row) for row in table.rows)))
    title, note = [tag("h3", table.title)] * titled, [tag("p", table.note, class_="note")] * bool(table.note)
    return tag("div", *title, tag("div", grid, class_="scroll"), *note)


def _figure(picture: Picture) -> Html:
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.svg).decode()
    return tag(
        "figure",
        tag("img", src=source, alt=picture.caption),
        tag("figcaption", picture.caption, class_="note"),
    )


def _key(row: Row) -> Key:
    return Key(row.scenario, row.agent, row.seed)
