"""The flags for edge weights, flow and valves."""

import json
from collections import Counter

import geopandas
import pytest
import shapely
from scipy import stats

import nx_agefail as af
from tests.helpers import command, written
from tests.layers import MAINS, in_town

SOURCE = "--source-at 560000 5650000"
AHEAD = "--lifetime weibull:3,60 --horizon 10 --now 2025 --repair"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    in_town(*MAINS, laid=[1950, 1920, 1990], Homes=[40, 7, 2]).to_file("mains.gpkg")
    valves = shapely.points([(50, 1), (100, 100), (300, 3), (200, 200)])
    kinds = ["main", "main", "main", "air"]
    in_town(*valves, kind=kinds, shut=[0, 0, 1, 0]).to_file("valves.gpkg")
    written(
        tmp_path, "homes.csv", "x,y\n560020,5650009\n560250,5650190\n560260,5650190"
    )
    rows = "a,b,1950,pipe,no,4\nb,c,,gate,yes,0\nc,d,1990,pipe,no,9"
    written(tmp_path, "table.csv", f"from,to,laid,Kind,Gate,Homes\n{rows}")

    def run(line, status=0):
        found, out, err = command(*line.split())
        assert found == status, err
        return out, err

    return run


def test_each_command_gives_what_its_function_does(run):
    G = af.add_valves(
        af.read_graph("mains.gpkg"),
        "valves.gpkg",
        within=5,
        where={"kind": "main"},
        closed={"shut": 1},
    )
    homes = Counter(af.nearest_edges(G, "homes.csv"))
    asked = {"sources": [0], "remove": "edges", "edge_weight": homes}
    ahead = {"now": 2025, "repair": True, **asked}
    life = stats.weibull_min(3, scale=60)
    flags = (
        f"{SOURCE} --valve-points valves.gpkg --valve-where kind=main --valve-within 5 "
        "--valve-closed shut=1 --edge-weight-points homes.csv --format json"
    )
    for line, result in {
        "outage --before 1930": af.outage(G, before=1930, **asked),
        "outage": af.outage_timeline(G, **asked),
        "criticality": af.criticality(G, **asked),
        f"forecast {AHEAD}": af.forecast(G, life, 10, **ahead),
        f"renew {AHEAD} --budget 1": af.renewal_plan(G, life, 10, 1, seed=0, **ahead),
    }.items():
        printed = json.loads(run(f"{line} mains.gpkg {flags}")[0])
        expected = json.loads(json.dumps(result.to_dict()))
        assert "With 4 valves" in printed["service"]
        assert {x for x in expected if printed[x] != expected[x]} <= {"notes"}


@pytest.mark.parametrize("valves", ["gate", "kind=gate,plug", "KIND!=pipe"])
def test_valves_by_a_column_in_any_case(run, valves):
    out, err = run(
        f"criticality table.csv --remove edges --sources a --valves {valves} "
        "--edge-weight homes --format csv"
    )
    assert out.split() == ["node,other,key,loss,segment", "a,b,,13,0", "c,d,,9,1"]
    assert "Segment 0 contains a source" in err


def test_flow_implies_directed(run):
    out, _ = run("criticality mains.gpkg --flow inward --edge-weight homes")
    assert "one of the 2 outfalls" in " ".join(out.split())
    assert "--flow 'outward'" in run(f"criticality mains.gpkg --directed {SOURCE}")[1]


def test_a_map_for_a_gis_has_the_segments(run):
    run(f"criticality mains.gpkg {SOURCE} --valve-points valves.gpkg --map out.gpkg")
    edges = geopandas.read_file("out.gpkg", layer="edges")
    assert (len(edges), edges["segment"].nunique()) == (7, 4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--valve-points valves.gpkg", "Valves need --sources,"),
        ("--valve-points valves.gpkg", "pass --no-valves."),
        ("--valve-points valves.gpkg", "at least one with --source-at."),
        ("--edge-weight length", "at least one with --source-at."),
        ("--valve-points valves.gpkg", "pass a greater --valve-within."),
        ("--valve-points valves.gpkg --valve-where kind=x", "--valve-where leaves no"),
        (
            "--valve-points valves.gpkg --valve-closed x=1",
            "--valve-closed 'x' matches no",
        ),
        (
            "--valve-points valves.gpkg --valve-where kind",
            "--valve-where takes COLUMN=",
        ),
        ("--valve-points valves.gpkg --valves Homes", "only one of --valves and"),
        ("--valve-points valves.gpkg --map valves.gpkg", "would replace valves.gpkg"),
        ("--valve-within 3", "--valve-within is for the file of --valve-points"),
        (f"--valves Homes=5 {SOURCE}", "--valves selects no valve"),
        ("--edge-weight Homes", "--edge-weight needs --sources"),
    ],
)
def test_errors_speak_of_flags(run, flags, message):
    assert message in run(f"criticality mains.gpkg {flags}", 2)[1]


def test_valves_can_be_ignored(run):
    out, _ = run("criticality mains.gpkg --valve-points valves.gpkg --no-valves")
    assert "loops count as full backup" in " ".join(out.split())
