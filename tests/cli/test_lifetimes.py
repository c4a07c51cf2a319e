"""The commands criticality, forecast and renew, and the flags for weights."""

import json
from pathlib import Path

import geopandas
import networkx as nx
import pytest
import shapely
from scipy import stats

import nx_agefail as af
from nx_agefail.cli import main
from tests.layers import MAINS, in_town

PIPES = """from,to,laid,Material,bore,metres,price
works,a,1950,iron,150,800,9
a,b,1970,PVC,100,300,2
a,c,1990,iron,100,500,4
"""
TABLE = "pipes.csv --nodes homes.csv --time laid --remove edges --sources works"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pipes.csv").write_text(PIPES)
    Path("homes.csv").write_text("id,HOMES\nworks,\na,10\nb,200\nc,3\n")
    in_town(*MAINS, laid=[1950, 1920, 1990], price=[8, 1, 1]).to_file("map.gpkg")
    in_town(*shapely.points([(290, 190), (310, 210), (395, 0)])).to_file("homes.gpkg")

    def run(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()

    return run


def result_of(run, command):
    return json.loads(run(f"{command} --format json").out)


def test_criticality_keeps_the_weight_and_takes_the_top(run):
    command = f"criticality {TABLE} --weight homes"
    assert list(af.Criticality.from_dict(result_of(run, command)).values()) == [
        213,
        200,
        3,
    ]
    assert run(f"{command} --top 1 --format csv").out.split()[1:] == ["works,a,,213"]
    out = run(f"{command} --top 2").out
    assert "('a', 'b')" in out
    assert "('a', 'c')" not in out
    assert "3 of 3 edges" in " ".join(out.split())
    assert (
        result_of(run, f"outage {TABLE} --weight homes --failed-edge a b")["loss"]
        == 200
    )


def test_a_graph_file_keeps_what_is_named(run):
    G = nx.path_graph("abc")
    nx.set_node_attributes(G, {"a": 1, "b": 2, "c": 4}, "Homes")
    nx.set_node_attributes(G, "x", "other")
    nx.write_graphml(G, "g.graphml")
    for keep in ("", "--keep other"):
        found = result_of(
            run, f"criticality g.graphml --sources a --weight homes {keep}"
        )
        assert found["loss"] == [7, 6, 4]


@pytest.mark.parametrize(
    ("flags", "lifetime"),
    [
        ("weibull:3,60", stats.weibull_min(3, scale=60)),
        ("exponential:40", stats.expon(scale=40)),
        ("lognormal:0.5,60", stats.lognorm(0.5, scale=60)),
        ("gamma:4,15", stats.gamma(4, scale=15)),
        ("fixed:80", 80),
        ("80", 80),
        (
            "iron=78 56 --lifetime-by MATERIAL",
            af.Lifetime({"iron": 78, None: 56}, by="MATERIAL"),
        ),
        (
            "150=78 100=56 --lifetime-by bore",
            af.Lifetime({150: 78, 100: 56}, by="bore"),
        ),
        (
            "exponential:40 --exposure metres --per 1000",
            af.Lifetime(stats.expon(scale=40), exposure="metres", per=1000),
        ),
    ],
)
def test_the_command_gives_what_the_function_does(run, flags, lifetime):
    G = af.read_graph("pipes.csv", time="laid", keep=["MATERIAL", "bore", "metres"])
    options = {
        "now": 2025,
        "sources": ["works"],
        "remove": "edges",
        "runs": 30,
        "seed": 0,
    }
    expected = af.forecast(G, lifetime, 10, **options).to_dict()
    command = f"forecast {TABLE} --horizon 10 --now 2025 --runs 30 --lifetime {flags}"
    assert expected["loss"][-1] > 0
    assert expected.items() <= result_of(run, command).items()


def test_renew(run):
    command = (
        f"renew {TABLE} --weight homes --lifetime weibull:3,60 --horizon 10 --runs 30"
    )
    plan = result_of(run, f"{command} --budget 40% --cost PRICE --repair")
    assert (plan["budget"], plan["costs"]) == (6, [2])
    assert result_of(run, f"{command} --budget 2 --jobs 2") == result_of(
        run, f"{command} --budget 2"
    )
    assert run(f"{command} --budget 1 --cost price").out.startswith(
        "The budget of 1 buys nothing"
    )


@pytest.mark.parametrize(
    ("command", "added"),
    [
        ("criticality", "loss"),
        ("forecast --lifetime 120 --horizon 30 --now 2025", "benefit"),
        (
            "renew --lifetime 120 --horizon 30 --now 2025 --budget 2 --cost price",
            "order",
        ),
    ],
)
def test_plots_and_maps(run, command, added):
    command += " map.gpkg --source-at 560000 5650000"
    out = run(
        f"{command} --weight length --keep laid --plot plot.svg --map out.gpkg"
    ).out
    assert "in 'length'" in " ".join(out.split()[:25])
    assert Path("plot.svg").stat().st_size > 5000
    assert geopandas.read_file("out.gpkg", layer="edges")[added].notna().any()
    run(f"{command} --map map.png")
    assert Path("map.png").stat().st_size > 5000


def test_weight_points_are_counted_at_their_nodes(run):
    command = (
        "criticality map.gpkg --source-at 560000 5650000 --weight-points homes.gpkg"
    )
    assert result_of(run, command)["loss"] == [3, 2, 2, 1]
    assert "would replace homes.gpkg" in run(f"{command} --map homes.gpkg", 2).err
    assert "not allowed with" in run(f"{command} --weight length", 2).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            "--lifetime weibull:3",
            "is not a valid lifetime. Write one of weibull:SHAPE,SCALE",
        ),
        ("--lifetime weibull:3,-1", "numbers above 0"),
        ("--lifetime weibul:3,60", "is not a valid lifetime"),
        ("--lifetime iron=90", "Name that column with --lifetime-by"),
        ("--lifetime 90 80", "one too many"),
        (
            "--lifetime iron=90 --lifetime-by material",
            "no lifetime for these values of 'material': 'PVC'",
        ),
        ("--lifetime 90 --per 10", "pass --exposure too"),
        ("--lifetime 90 --now 1980", "Pass a later --now"),
        ("--lifetime 45 --repair", "Leave out --repair"),
        ("--lifetime 90 --horizon 0", "horizon must be above 0"),
        ("--lifetime 90 --budget lots", "such as '5%'"),
        (
            "--lifetime 90 --cost euros",
            "the name 'euros' matches no columns. There are:",
        ),
        ("--lifetime 90 --weight price", "No node has the attribute 'price'"),
    ],
)
def test_bad_flags(run, flags, message):
    assert message in run(f"renew {TABLE} --horizon 10 --budget 1 {flags}", 2).err
