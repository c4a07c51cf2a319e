"""The command fit-lifetime, and the flags for plans that can be carried out."""

import csv
import io
import json
import pickle

import pytest
from scipy import stats

import nx_agefail as af
from tests.helpers import command, written
from tests.reliability.fitting import records
from tests.reliability.fitting.records import TOWN, town_fit

FIT = (
    *("fit-lifetime", TOWN / "pipes.csv", TOWN / "breaks.csv", "--name", "pipe"),
    *("--since", 2000, "--until", 2025, "--by", "material"),
    *("--exposure", "length", "--per", 1000),
)
PIPES = """id,from,to,laid,street,material,length,damage,birth,=note
1.10,a,b,19500301,Mill,iron,100,5,x,=1+1
1.1,b,c,19400102,Mill,iron,100,1,x,
007,c,d,19600101,,iron,50,2,x,
8,d,e,20200101,High,pvc,900,,x,
"""
PLAN = (
    *("--remove", "edges", "--name", "id", "--time", "laid", "--now", 2025),
    *("--horizon", 10, "--repair", "--budget", 250, "--cost", "length"),
)
LIFE = "--lifetime", "weibull:2,60"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def pipes(tmp_path):
    return written(tmp_path, "pipes.csv", PIPES)


@pytest.fixture
def stored(tmp_path):
    return written(tmp_path, "fit.json", json.dumps(town_fit().to_dict()))


def test_each_format(tmp_path):
    assert command(*FIT, "--plot", tmp_path / "fit.png") == (0, f"{town_fit()}\n", "")
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(command(*FIT, "--format", "json")[1]) == town_fit().to_dict()
    town_fit().to_csv(file := io.StringIO())
    assert command(*FIT, "--format", "csv")[1] == file.getvalue()


def test_every_option_has_a_flag(tmp_path):
    assets, failures = records.simulate(1, 1_000, retire=True)
    assets[0]["laid"] = 1
    failures = [
        {"pipe": x["id"], "date": x["date"], "crew": i % 9}
        for i, x in enumerate(failures)
    ]
    options = {"name": ("id", "pipe"), "repair": False, "split": 2012, "unknown": 1}
    options |= {"where": {"bore": [100, 150]}, "failures_where": {"crew": range(1, 9)}}
    with pytest.warns(af.AgeFailWarning):
        expected = records.fit(assets, failures, **options)
    status, out, err = command(
        "fit-lifetime",
        written(tmp_path, "a.csv", records.as_csv(assets)),
        written(tmp_path, "f.csv", records.as_csv(failures)),
        *("--name", "id", "pipe", "--since", 2000, "--until", 2020, "--split", 2012),
        *("--birth", "laid", "--time", "date", "--retired", "ended", "--unknown", 1),
        *("--where", "bore=100,150", "--failures-where", "crew!=0", "--no-repair"),
        *("--by", "material", "--covariates", "log(bore)", "--exposure", "length"),
        *("--per", 1000, "--format", "json"),
    )
    assert status == 0
    assert json.loads(out) == expected.to_dict()
    assert "warning: Failures that were dropped:" in err
    assert err.count("are of unknown assets") == 1


def test_errors_name_flags(tmp_path):
    status, _, err = command(*FIT, "--failures-where", "pipe=none")
    assert status == 2
    assert "--failures-where leaves no rows" in err
    copy = written(tmp_path, "breaks.svg", (TOWN / "breaks.csv").read_text())
    _, _, err = command(*FIT[:2], copy, *FIT[3:], "--plot", copy)
    assert "The plot would replace" in err
    assert "Only one of the two" in command("fit-lifetime", "-", "-", *FIT[3:])[2]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_stored_fit_as_the_lifetime(tmp_path, encoding):
    stored = tmp_path / "fit.json"
    stored.write_text(command(*FIT, "--format", "json")[1], encoding)
    lines = (TOWN / "pipes.csv").read_text().splitlines()
    ends = ["from,to", *(f"{i},{i + 1}" for i in range(len(lines) - 1))]
    text = "\n".join(map(",".join, zip(ends, lines, strict=True)))
    status, out, err = command(
        *("forecast", written(tmp_path, "p.csv", text.replace("material", "MATERIAL"))),
        *("--lifetime-file", stored, "--name", "pipe", "--remove", "edges"),
        *("--horizon", 5, "--repair", "--loss-per-failure", 1, "--format", "json"),
    )
    assert (status, err) == (0, "")
    expected = sum(town_fit().expected_failures(5).values())
    assert json.loads(out)["loss"][-1] == pytest.approx(expected)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_loading_a_fit_runs_no_code(tmp_path, pipes):
    other = af.criticality(af.read_graph(pipes, dated=False)).to_dict()
    contents = {
        pickle.dumps(Trap(tmp_path / "ran")): "It is not JSON.",
        pickle.dumps(Trap(tmp_path / "ran"), 0): "It is not JSON.",
        b"": "It is not JSON.",
        b"[" * 100_000: "It is not JSON.",
        json.dumps(other).encode(): "holds the type 'Criticality'",
        b'{"shape": 2}': "it lacks 'frailty'",
    }
    for content, message in contents.items():
        (file := tmp_path / "fit.json").write_bytes(content)
        status, _, err = command("renew", pipes, *PLAN, "--lifetime-file", file)
        assert status == 2
        assert "does not hold a fitted lifetime" in err
        assert message in err
    assert not (tmp_path / "ran").exists()


def test_flags_that_do_not_go_together(tmp_path, pipes, stored):
    fit = "--lifetime-file", stored
    for flags, message in [
        ((), "one of the arguments --lifetime --lifetime-file is required"),
        ((*fit, *LIFE), "not allowed with"),
        ((*fit, "--exposure", "length"), "A fit has its own groups and exposure"),
        (("--lifetime-file", tmp_path / "none"), "Cannot read"),
        ((*fit, "--works", stored), "The works list would replace"),
        ((*fit, "--works", pipes), "The works list would replace"),
        ((*fit, "--works", tmp_path / "no/w.csv"), "Cannot write"),
        ((*fit, "--replacement", "material=pvc", "pvc"), "--replacement takes one"),
        ((*fit, "--replacement", "pvc"), "'pvc' is not a valid lifetime"),
    ]:
        status, _, err = command("renew", pipes, *PLAN, *flags)
        assert status == 2
        assert message in err
    assert pipes.read_text() == PIPES


@pytest.mark.parametrize(
    ("words", "replacement"),
    [
        (["material=pvc"], {"material": "pvc"}),
        (["MATERIAL=pvc", "length=10"], {"material": "pvc", "length": 10}),
        (["exponential:900"], stats.expon(0, 900)),
    ],
)
def test_the_flags_of_a_plan(pipes, words, replacement):
    lives = {"iron": stats.weibull_min(2, scale=60), "pvc": stats.expon(0, 500)}
    G = af.read_graph(
        pipes, name="id", time="laid", keep=["street", "material", "length", "damage"]
    )
    expected = af.renewal_plan(
        G,
        af.Lifetime(lives, by="material", exposure="length", per=100),
        10,
        250,
        cost="length",
        remove="edges",
        now=2025,
        repair=True,
        seed=0,
        replacement=replacement,
        loss_per_failure="damage",
        group="street",
    )
    _, out, _ = command(
        *("renew", pipes, *PLAN, "--lifetime-by", "material", "--lifetime"),
        *("iron=weibull:2,60", "pvc=exponential:500", "--exposure", "length"),
        *("--per", 100, "--replacement", *words, "--loss-per-failure", "DAMAGE"),
        *("--group", "street", "--format", "json"),
    )
    plan = af.RenewalPlan.from_dict(json.loads(out))
    assert len(plan.renew) == 3
    assert plan.to_frame().equals(expected.to_frame())
    assert plan.failed_after == expected.failed_after


def works(pipes, *flags):
    path = pipes.with_name("works.csv")
    flags = *PLAN, *LIFE, "--loss-per-failure", "damage", "--works", path, *flags
    assert command("renew", pipes, *flags, "--exposure", "length", "--per", 100)[0] == 0
    return path.read_text()


def test_a_works_list_of_single_pipes(pipes):
    first, second, third = found = rows(works(pipes))
    assert list(first) == [
        *("node", "other", "key", "name", "id", "laid", "street", "material", "length"),
        *("damage", "birth_", "'=note", "birth", "cost", "running_total", "benefit"),
        "expected_failures",
    ]
    assert (
        [x["name"] for x in found] == [x["id"] for x in found] == ["1.10", "007", "1.1"]
    )
    assert [x["birth"] for x in found] == ["1950-03-01", "1960-01-01", "1940-01-02"]
    assert [float(x["running_total"]) for x in found] == [100, 150, 250]
    assert (first["'=note"], third["street"], second["street"]) == ("'=1+1", "Mill", "")
    old, new = (75**2 - 65**2) / 60**2 / 2, 10**2 / 60**2 / 2
    assert float(second["expected_failures"]) == pytest.approx(old)
    assert float(second["benefit"]) == pytest.approx(2 * (old - new))


def test_a_works_list_of_groups(pipes):
    single = rows(works(pipes))
    mill, alone = rows(works(pipes, "--group", "street"))
    assert (mill["group"], mill["edges"], mill["name"]) == ("Mill", "2", "1.10; 1.1")
    assert (mill["material"], mill["length"], mill["birth"]) == (
        "iron",
        "200",
        "1940-01-02",
    )
    assert (alone["group"], alone["node"], alone["running_total"]) == ("", "c", "250.0")
    for column in ("cost", "benefit", "expected_failures"):
        total = float(single[0][column]) + float(single[2][column])
        assert float(mill[column]) == pytest.approx(total)
    for name in ("id", "name"):
        assert [x["group"] for x in rows(works(pipes, "--group", name))] == [
            "1.10",
            "007",
            "1.1",
        ]


def test_the_works_list_of_an_empty_plan_has_only_its_header(pipes):
    [header] = works(pipes, "--budget", 1, "--group", "street").splitlines()
    assert header.endswith(",birth,cost,running_total,benefit,expected_failures")


def test_a_works_list_from_a_map(tmp_path, stored):
    status, _, _ = command(
        *("renew", TOWN / "mains.geojson", "--unknown", 1800, "--missing", "oldest"),
        *("--where", "status=active", "--name", "pipe", "--lifetime-file", stored),
        *("--horizon", 10, "--repair", "--budget", "100%", "--cost", "length"),
        *("--group", "pipe", "--loss-per-failure", 1, "--replacement", "material=pvc"),
        *("--works", tmp_path / "works.csv"),
    )
    found = rows((tmp_path / "works.csv").read_text())
    assert status == 0
    assert not {"geometry", "row", "time"} & set(found[0])
    assert len({x["pipe"] for x in found}) == len(found) > 100
    assert all(x["length"] == x["cost"] for x in found)
    assert {x["birth"] for x in found} > {"", "1951"}
