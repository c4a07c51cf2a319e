"""Advice is data, which the command spells as flags, and doubts reach every format."""

import ast
import pickle
import re
import shlex

import networkx as nx
import pytest

import nx_agefail as af
from nx_agefail.advice import Option, advise, as_message, join_messages
from nx_agefail.cli import _parser
from nx_agefail.cli.output import as_flags
from tests.helpers import ROOT, command, read, refused, said, written

PIPES = "from,to,year,material,homes\nA,B,1950,iron,1\nB,C,1961,PVC,2\n"
FORECAST = "--remove", "edges", "--horizon", 10, "--now", 2025, "--runs", 100


@pytest.mark.parametrize(
    ("option", "python", "flag"),
    [
        (Option("older_than"), "older_than=", "--older-than"),
        (Option("header", False), "header=False", "--no-header"),
        (Option("time", 0), "time=0", "--time 0"),
        (Option("time", "l'an"), 'time="l\'an"', "--time 'l'\"'\"'an'"),
        (Option("unknown", [0, -99]), "unknown=[0, -99]", "--unknown 0 -99"),
        (Option("unknown", "-n/a-"), "unknown='-n/a-'", "--unknown='-n/a-'"),
        (Option("where", {"a": None}), "where={'a': None}", "--where 'a='"),
        (
            Option("where", {"a": ["b,", 1]}),
            "where={'a': ['b,', 1]}",
            "--where 'a=\"b,\",1'",
        ),
    ],
)
def test_an_option_is_spelled_for_python_and_for_the_command(option, python, flag):
    message = "x {name=1}: " + join_messages(["so", advise("pass {}", option)]) + "."
    assert message == f"x {{name=1}}: so pass {python}."
    for copy in (message, pickle.loads(pickle.dumps(af.AgeFailError(message)))):
        assert as_flags(copy) == f"x {{name=1}}: so pass {flag}."
    if option.value is not None:
        _parser().parse_args(["outage", "file", *shlex.split(flag)])


def test_an_error_carries_the_options_that_it_advises():
    with refused("day-month-year") as error:
        read("a,b,01/02/2020\nb,c,03/02/2020\n")
    options = [x for x in as_message(error.value).parts if isinstance(x, Option)]
    assert options == [Option("dayfirst", True), Option("dayfirst", False)]


def test_no_message_spells_a_flag_s_option_by_hand():
    [commands] = _parser()._subparsers._group_actions
    flags = {x.dest for parser in commands.choices.values() for x in parser._actions}
    # Stored reports name both spellings of the last two, and the model has an f = 0.
    flags -= {"c", "r", "f", "controls", "runs"}
    spelled = re.compile(
        rf"(?<![\w(])({'|'.join(flags)})=(?!births_from|0$|\.\.|'utf|\[)"
    )
    found = []
    for path in (ROOT / "nx_agefail").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {id(x.value) for x in nodes if isinstance(x, ast.Expr)}
        texts = [x for x in nodes if isinstance(x, ast.Constant)]
        texts = [str(x.value) for x in texts if id(x) not in docstrings]
        found += filter(spelled.search, texts)
    assert len(flags) > 40
    assert found == []


def test_the_command_quotes_a_label_as_it_is_written(tmp_path):
    file = written(tmp_path, "p.csv", "from,to,year\nplant name=1,b,1990\nb,c,1991\n")
    _, _, err = command("outage", file, "--before", 1991, "--sources", "plant name=2")
    assert "The nearest names are 'plant name=1'." in err


def test_a_weight_that_only_the_edges_have(tmp_path):
    file = written(tmp_path, "p.csv", PIPES)
    status, _, err = command(
        "criticality", file, "--weight", "homes", "--keep", "homes"
    )
    assert status == 2
    assert "The edges have it" in err
    assert "--keep" not in err


def test_only_an_attribute_that_holds_times_is_advised_as_the_birth():
    G = nx.karate_club_graph()
    with refused("Nodes do have: 'club'. Pass birth=births_from_edges"):
        af.compare(G)
    nx.set_node_attributes(G, "2001-05-01", "joined")
    with refused("Pass birth='joined'"):
        af.compare(G)


@pytest.mark.parametrize(
    "score",
    [nx.betweenness_centrality, lambda G: 1, nx.path_graph(5).degree, {0: 1}, [0]],
)
def test_scores_are_no_protocol(score):
    for attack in (af.attack_curve, af.compare):
        with refused("from_score"):
            attack(nx.path_graph(5), score)


@pytest.mark.parametrize("format", ["csv", "json"])
@pytest.mark.parametrize(
    ("flags", "doubt"),
    [
        (("forecast", *FORECAST, "--lifetime", "weibull:3,21900"), "the right unit?"),
        (
            ("renew", *FORECAST, "--lifetime", "weibull:3,9", "--budget", 1),
            "right unit?",
        ),
        (("forecast", *FORECAST, "--lifetime", "fixed:70"), "should not have lasted"),
        (
            (
                "forecast",
                *FORECAST,
                "--lifetime-by",
                "material",
                "--lifetime",
                "irn=9",
                90,
            ),
            "a lifetime for 'irn', but none of the edges",
        ),
        (("compare", "--runs", 2), "times of first edges"),
        (("outage",), "times of first edges"),
        (("outage", "--failed", "B", "--directed"), "direction is ignored"),
        (("criticality", "--directed"), "direction is ignored"),
    ],
)
def test_a_doubt_reaches_standard_error_once(tmp_path, format, flags, doubt):
    file = written(tmp_path, "p.csv", PIPES)
    status, _, err = command(flags[0], file, *flags[1:], "--format", format)
    assert (status, err.count(doubt)) == (0, 1)


def test_no_doubt_leaves_standard_error_empty(tmp_path):
    flags = *FORECAST, "--lifetime", "weibull:3,90", "--format", "json"
    assert command("forecast", written(tmp_path, "p.csv", PIPES), *flags)[::2] == (
        0,
        "",
    )


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
def test_each_report_says_if_it_ignores_direction(kind):
    G = nx.cycle_graph(6, create_using=kind)
    nx.set_node_attributes(G, {v: v for v in G}, "birth")
    results = [
        af.compare(G, runs=2, seed=1),
        af.attack_curve(af.Network.from_graph(G), "oldest"),
        af.predict(G, "oldest"),
        af.outage(G, before=2),
        af.outage_timeline(G),
    ]
    for result in results:
        copy = type(result).from_dict(result.to_dict())
        assert ("direction is ignored" in said(copy)) == G.is_directed()
