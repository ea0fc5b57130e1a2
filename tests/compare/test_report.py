import csv

import pytest

from railsim.compare import Comparison, report
from railsim.compare.folder import Folder
from railsim.compare.losses import largest_losses
from railsim.solvers.tables import read_table
from tests.compare.made_up import records

SCRIPT, FORMULA, MATH = '</td></title><img src=x onerror="alert(1)">', "=1+1", "_a|b $\\nope{$ \x1b[2J 列車"


@pytest.fixture(scope="module")
def odd_names(tmp_path_factory):
    scores = {SCRIPT: [0.5, 0.75], FORMULA: [0.25, SCRIPT], MATH: [0.5, 0.5]}
    settings, results = records({"../../up": scores, "007": scores})
    comparison, folder = (
        Comparison(settings, results, {}),
        Folder(tmp_path_factory.mktemp("odd") / "out", settings),
    )
    for result in results.values():
        folder.save_result(result, None)
    pictures = report.write_tables_and_plots(comparison, folder)
    report.write_page(comparison, folder, results, largest_losses(comparison, 1), pictures)
    return folder.path


def column(page, section, number):
    return page.locator(f"{section} tbody tr:visible td:nth-child({number})").all_text_contents()


def pictures_are_drawn(page):
    return page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3


def test_names_stay_text_in_the_files_and_the_terminal(odd_names):
    with open(odd_names / "episodes.csv", encoding="utf-8-sig", newline="") as file:
        assert [row[:2] for row in csv.reader(file)][7:9] == [['="007"', SCRIPT], ['="007"', '="=1+1"']]
    rows = list(read_table(odd_names / "episodes.csv").records({"agent": []}))
    assert rows[1]["agent"].name() == FORMULA
    assert "\x1b" not in str(Comparison.load(odd_names))
    markdown = (odd_names / "summary.md").read_text(encoding="utf-8")
    assert r"| \_a\|b \$" in markdown
    assert r"\<img" in markdown
    assert [path.name for path in odd_names.parent.iterdir()] == ["out"]


def test_names_stay_text_in_the_page(odd_names, open_page):
    page = open_page(odd_names / "report.html")
    assert column(page, "#results", 1) == [SCRIPT, MATH, FORMULA]
    assert SCRIPT in page.title()
    assert pictures_are_drawn(page)
    page.click("#failures summary")
    assert page.inner_text("#failures pre") == f"Traceback: {SCRIPT}"
    page.fill("#filter", "failed")
    assert column(page, "#episodes", 1) == [FORMULA] * 2


def test_the_controls_work_and_show_the_results(played, open_page):
    page, comparison = open_page(played.out / "report.html"), Comparison.load(played.out)
    assert pictures_are_drawn(page)
    assert page.inner_text("#verdict").startswith("lns has the highest mean score")
    for scenario in (None, *played.scenarios):
        page.select_option("#results select", label=scenario or "All scenarios")
        means = [comparison.mean(agent, "score", scenario) for agent in comparison.ranking]
        assert column(page, "#results", 2) == [f"{mean.mean:.4f} ± {mean.margin:.4f}" for mean in means]
    page.select_option("#paired-differences select", label="Deadlocked")
    gap = comparison.difference(*comparison.ranking[:2], "deadlocked")
    assert column(page, "#paired-differences", 3)[0] == f"{gap.mean:+.1f} ± {gap.margin:.1f}"
    scores = sorted(f"{row.score:.4f}" for row in comparison.rows)
    for order in (scores, scores[::-1]):
        page.click("#episodes th:has-text('Score')")
        assert column(page, "#episodes", 5) == order
    page.fill("#filter", "GREEDY storm.json")
    assert column(page, "#episodes", 1) == ["greedy"] * 3
    links = page.evaluate("[...document.links].map(link => link.getAttribute('href'))")
    assert [link for link in links if link[0] != "#" and not (played.out / link).is_file()] == []


def test_a_loss_leads_to_its_replay(played, open_page):
    page = open_page(played.out / "report.html")
    loss = page.locator("#why-agents-lost tr", has=page.locator("td:first-child", has_text="greedy")).first
    winner = loss.locator("td").nth(3).inner_text()
    loss.get_by_text("Side by side").click()
    page.wait_for_url("**/replays/*.html")
    page.wait_for_selector("canvas")
    assert all(agent in page.inner_text("body") for agent in ("greedy", winner))
