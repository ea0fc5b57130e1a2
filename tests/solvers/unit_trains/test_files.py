import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from railsim.errors import InputError, InputWarning
from railsim.solvers.tables import read_table
from railsim.solvers.unit_trains import (
    Arc,
    Problem,
    draw,
    draw_diagram,
    export,
    generate,
    load,
    load_tables,
    solve,
)
from tests.solvers.unit_trains.oracles import junction, papers_mip, random_problem

TEXT = """7 8 2
0 1  0 200 5  0 200 5
0 2  0 100 5  0 100 5
1 3  0 200 0  0 200 0
2 3  0 100 0  0 100 0
3 4  0 200 0  0 200 1
3 5  0 200 0  0 200 0
4 6  20 20 0  150 150 0
5 6  70 70 0  90 90 0
Vbar
3
"""
TABLES = {
    "arcs": "From,To,Capacity,Reward\nnorth,junction,200,0\nsouth,Junction,100,0\n"
    "junction,plant,200,0\njunction,port,200,0\n",
    "supply": "node;amount;reward\nnorth;200;5,0\nsouth;100;5\n",
    "demand": "node,shortage cost,mild,cold,note,total\nplant,8,20,200,coal,220\nport,8,130,130,,260\n",
}
DEMAND_BY_ROW = """scenario,probability,node,shortage_cost,amount
mild,0.25,plant,8,20
mild,,port,8,130
cold,0.75,plant,,200
cold,0.75,port,,130
"""


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_problem_survives_saving(tmp_path_factory, seed):
    path = tmp_path_factory.getbasetemp() / "unit-trains.json"
    random_problem(seed).save(path)
    assert load(path) == random_problem(seed)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d["supply"][1].update(node="east"), r"supply\[1\]: unknown node 'east'"),
        (lambda d: d["no_split"].append("east"), r"no_split\[1\]: unknown node 'east'"),
        (lambda d: d["no_split"].append("port"), "no_split: 'port' is also in demand"),
        (lambda d: d["arcs"].append(d["arcs"][1]), r"arcs\[4\]: 'south' -> 'junction' repeats arcs\[1\]"),
        (lambda d: d["demand"].append(d["demand"][0]), r"demand\[2\]: 'plant' repeats demand\[0\]"),
        (lambda d: d["arcs"][2].update(capacity=-1), r"arcs\[2\] \(junction -> plant\): `capacity` is -1"),
        (lambda d: d["arcs"][2].update(capacity="9"), r"arcs\[2\].*`capacity` must be a number"),
        (lambda d: d["arcs"][2].update(reward=1e300), r"arcs\[2\].*`reward`.*must be finite"),
        (
            lambda d: d["arcs"][2].update(minimum=[0, 201]),
            "junction -> plant: its minimum exceeds.*scenario 2",
        ),
        (lambda d: d["arcs"][2].update(to="junction"), r"arcs\[2\].*to itself"),
        (lambda d: d["arcs"][0].pop("capacity"), r"arcs\[0\].*the key `capacity` is missing"),
        (
            lambda d: d["demand"][1]["amounts"].append(1),
            "demand at port: amounts has 3 scenarios, but others have 2",
        ),
        (
            lambda d: d["demand"][1].update(amounts=[1, -1]),
            r"demand\[1\] \(port\): scenario 2: `amounts` is -1",
        ),
        (lambda d: d.update(probabilities=[0.5, 0.4]), "probabilities add up to 0.9, not to 1"),
        (lambda d: d.update(probabilities=[1]), "probabilities has 1 scenarios"),
        (lambda d: d.update(no_split="junction"), "`no_split` must be a list"),
        (lambda d: d.update(arcs=[]), "there are no arcs"),
        (lambda d: d.update(version=2), "has format version 2"),
        (lambda d: d.update(problem="stops"), "`problem` is 'stops'"),
    ],
)
def test_bad_json_names_the_entry(tmp_path, spoil, message):
    junction().save(path := tmp_path / "bad.json")
    spoil(content := json.loads(path.read_text()))
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        load(path)


def test_a_misspelt_key_is_pointed_out(tmp_path):
    junction().save(path := tmp_path / "typo.json")
    path.write_text(path.read_text().replace('"capacity": 100', '"capacity": 100, "minimun": 3'))
    with pytest.warns(InputWarning, match="minimun"):
        assert load(path) == junction()


def test_a_node_spelt_in_two_ways_is_pointed_out(tmp_path):
    junction().save(path := tmp_path / "typo.json")
    path.write_text(path.read_text().replace('"to": "junction"', '"to": "Junction "', 1))
    with pytest.warns(InputWarning, match="'Junction ' and 'junction' are two different nodes"):
        load(path)


def test_the_text_format_has_limits_and_rewards_for_each_scenario(tmp_path):
    (path := tmp_path / "network.txt").write_text(TEXT)
    problem = load(path)
    assert (problem.terminals, problem.no_split) == (("0", "6"), ("3",))
    assert problem.arcs[4] == Arc("3", "4", 200, (0, 1))
    assert problem.arcs[6] == Arc("4", "6", (20, 150), 0, (20, 150))
    result = solve(problem)
    assert result.plan == (("1", "3", "4"), ("2", "3", "5"))
    assert result.objective == (5 * 90 + 5 * 240 + 150) / 2 == pytest.approx(papers_mip(problem))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5 6  70", "5 7  70", "line 9: unknown node 7"),
        ("2 3  0 100", "2 3  0 -100", "line 5: scenario 1: `capacity` is -100"),
        (
            "1 3  0 200 0",
            "1 3  0 x 0",
            "line 4: expected the limits and rewards of arc 3 of 8, but found 'x'",
        ),
        ("7 8 2", "7 7 2", "line 9: expected a label after the 7 arcs"),
        ("90 90 0\nVbar\n3", "90", "line 9: the file ends before"),
        ("Vbar\n3", "Vbar\n3 q", "line 11: unknown node q"),
        ("Vbar\n3", "", "line 9: the file ends before the label"),
    ],
)
def test_bad_text_names_the_line(tmp_path, old, new, message):
    (path := tmp_path / "network.txt").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"network.txt: {message}"):
        load(path)


def tables(folder, no_split=("JUNCTION",), **changes):
    for name, text in (TABLES | changes).items():
        (folder / f"{name}.csv").write_text(text)
    return load_tables(*(folder / f"{name}.csv" for name in TABLES), no_split)


def test_tables_give_the_same_problem(tmp_path):
    assert tables(tmp_path) == junction()
    assert tables(tmp_path, tmp_path / "whole.csv", whole="node\njunction\n") == junction()
    reordered = "id,mild,cold,penalty,node\n1,20,200,8,plant\n2,130,130,8,port\n"
    assert tables(tmp_path, demand=reordered) == junction()
    unequal = replace(junction(), probabilities=(0.25, 0.75))
    assert tables(tmp_path, demand=TABLES["demand"] + "Probability,,0.25,0.75\n") == unequal
    assert tables(tmp_path, demand=DEMAND_BY_ROW) == unequal


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("arcs", TABLES["arcs"] + "north,junction,5,0\n", "cell A6: the arc north -> junction repeats row 2"),
        ("arcs", TABLES["arcs"].replace("100", "-100"), "cell C3: '-100' is negative"),
        ("supply", TABLES["supply"].replace("south", "east"), "cell A3: unknown node 'east'"),
        ("demand", TABLES["demand"].replace(",130,,260", ""), "cell D3: a number is missing"),
        ("demand", TABLES["demand"] + "probability,,0.5,0.6\n", "probabilities add up to 1.1"),
        (
            "demand",
            DEMAND_BY_ROW.replace("cold,0.75,port,,130\n", ""),
            "port has no amount for scenario cold",
        ),
        ("demand", DEMAND_BY_ROW.replace("plant,,", "plant,9,"), "cell D4: an earlier row for plant has 8"),
    ],
)
def test_a_bad_table_names_the_cell(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}.csv.*{message}"):
        tables(tmp_path, **{name: text})


def test_the_generator_keeps_the_papers_ranges():
    problem = generate(60, 7, seed=5)
    assert problem == generate(60, 7, seed=5) != generate(60, 7, seed=6)
    sizes = [
        len(part) for part in (problem.nodes, problem.arcs, problem.supply, problem.demand, problem.no_split)
    ]
    assert (sizes, problem.scenario_count) == ([60, 138, 6, 18, 30], 7)
    assert all(100 <= arc.capacity <= 300 and -2 <= arc.reward <= 2 for arc in problem.arcs)
    assert all(100 <= each.amount <= 600 and 5 <= each.reward <= 10 for each in problem.supply)
    assert all(
        100 <= min(d.amounts) <= max(d.amounts) <= 200 and 5 <= d.shortage_cost <= 10 for d in problem.demand
    )
    assert all(len(generate(nodes, 1, arcs_per_node=20).nodes) == nodes for nodes in range(5, 12))
    with pytest.raises(InputError, match="nodes must be a whole number from 5"):
        generate(2)


def test_trains_are_exported_with_their_loads(tmp_path):
    export(junction(), solve(junction()), tmp_path / "trains.csv")
    rows = [[cell.text for cell in row] for row in read_table(tmp_path / "trains.csv").rows]
    assert rows[1] == ["north", "plant", "north > junction > plant", "110", "20", "200"]


def test_pictures_show_the_matching(tmp_path):
    result = solve(junction())
    draw(junction(), result, tmp_path / "network.png")
    colours = {colour[:3] for _, colour in Image.open(tmp_path / "network.png").getcolors(10**6)}
    assert {(0x1F, 0x77, 0xB4), (0xFF, 0x7F, 0x0E)} <= colours
    draw_diagram(junction(), result, tmp_path / "diagram.svg")
    assert f"z ≤ {result.objective:g}" in (tmp_path / "diagram.svg").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="layers"):
        draw_diagram(generate(60, 1), None, tmp_path / "large.png", kind="relaxed")


def test_a_node_with_too_many_arcs_for_a_diagram_says_so():
    arcs = [Arc("a", "q", 1), *(Arc("q", f"b{index}", 1, 1) for index in range(64))]
    problem = Problem(arcs, no_split=["q"], terminals=["a", "b5"])
    with pytest.raises(InputError, match="'q' has over 63 arcs"):
        solve(problem)
    assert solve(problem, method="mip").objective == 1
