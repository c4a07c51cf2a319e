"""Which column is taken for a birth or a time, and the small files in `cases`."""

import json
from contextlib import nullcontext

import networkx as nx
import pytest

import nx_agefail as af
from tests.helpers import ROOT, T, births, heard, order_of, read, refused

CASES = ROOT / "tests/cases"
STAR = "from,to\na,b\na,c"
UP, DOWN = (
    ["2001-01-01", "2002-01-01", "2003-01-01"],
    ["2033-01-01", "2032-01-01", "2031-01-01"],
)
YEARS = [2001, 2002, 2003]


@pytest.mark.parametrize(
    "case",
    json.loads((CASES / "cases.json").read_text()),
    ids=lambda case: case.get("nodes", case["file"]),
)
def test_case(case):
    nodes = CASES / case["nodes"] if "nodes" in case else None
    with (
        refused(None) if "refused" in case else nullcontext() as error,
        pytest.warns(UserWarning, match=case["warns"])
        if "warns" in case
        else nullcontext(),
    ):
        G = af.read_graph(CASES / case["file"], nodes=nodes, **case.get("options", {}))
    if "refused" in case:
        message = str(error.value).replace(case["file"], "")
        assert all(word in message for word in case["refused"])
        return
    found = {"order": order_of(G), "size": [len(G), G.number_of_edges()]}
    assert case.keys() & found.keys()
    assert case == case | {x: found[x] for x in found if x in case}


def table(**columns):
    rows = zip(
        ["id", *"abc"],
        *([name, *cells] for name, cells in columns.items()),
        strict=True,
    )
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    ("columns", "chosen"),
    [
        ({"joined": DOWN, "birth": UP}, "birth"),
        ({"date": DOWN, "InstallDate": UP}, "InstallDate"),
        ({"yearbuilt": YEARS, "eol": DOWN}, "yearbuilt"),
        ({"created": UP, "battery_installed": DOWN}, "created"),
        ({"date": UP, "review_date": DOWN}, "date"),
        ({"install_year": YEARS, "install_date": UP}, "install_date"),
        ({"installed_capacity": [2000, 1500, 1200], "year": YEARS}, "year"),
        ({"travel_time": [1900, 1500, 1200], "commissioned": YEARS}, "commissioned"),
        ({"created_by": [T + 2, T + 1, T], "ts": [1, 2, 3]}, "ts"),
        ({"opened": [1, 0, 0], "date": UP}, "date"),
        ({"valid_from": UP, "valid_to": DOWN}, "valid_from"),
        ({"born": ["", "", ""], "year": YEARS}, "year"),
        ({"lastlogin": DOWN, "signup": [20010101, 20020101, 20030101]}, "signup"),
        ({"years": YEARS}, "years"),
        ({"added_to_grid": UP, "out_of_service_date": DOWN}, "added_to_grid"),
    ],
)
def test_the_order_of_evidence(columns, chosen):
    G = read(STAR, table(**columns))
    assert f"birth = {chosen!r}" in G.graph["read_as"]
    assert af.removal_order(G, "oldest") == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        *(
            ({x: DOWN}, "is an end")
            for x in ("expiry_date", "DateRetired", "last_seen", "dod")
        ),
        *(
            ({x: [9, 5, 1]}, f"pass age='{x}'")
            for x in ("age", "tenure", "days_since_joined", "years")
        ),
        ({"postcode": YEARS}, "could be years.*birth='postcode'"),
        ({"district": YEARS}, "could be years.*birth='district'"),
        ({"birthday": DOWN, "account_created": UP}, "several columns"),
        ({"born": [1971, 1972, 1973], "hired": UP}, "several columns"),
        ({"salary": [T, T + 1, T + 2]}, "no column is clearly a birth"),
    ],
)
def test_what_is_never_guessed(columns, message):
    with refused(message):
        read(STAR, table(**columns))


def test_no_advice_leads_to_an_end_or_a_weight():
    for call in (
        lambda: read(STAR, table(expiry=DOWN)),
        lambda: read("u,v,weight\na,b,3"),
    ):
        with refused("dated=False") as error:
            call()
        assert "birth=" not in str(error.value)
        assert "time=" not in str(error.value)


def test_first_edges_serve_with_a_warning_about_what_was_passed_over():
    with pytest.warns(UserWarning, match="first edges.*age='age'"):
        G = read("from,to,t\na,b,1\na,c,2", table(age=[1, 2, 3]))
    assert G.graph["birth_source"] == "edges"


def test_placeholders_among_years_draw_a_warning():
    with pytest.warns(UserWarning, match="holds 0 among years"):
        read(STAR, table(built=[1990, 0, 2000]))


def test_flags_and_ages_that_are_read_as_times_draw_a_warning():
    with pytest.warns(UserWarning, match="as a flag does"):
        read(STAR, table(published=[1, 0, 1]))
    with pytest.warns(UserWarning, match="smaller is older"):
        read("from,to,age\na,b,5", time="age")


def test_ends_that_are_named_as_opposites():
    G = read("pipe,to_junction,from_junction,start_year,end_year\np1,a,b,1990,2040")
    assert G.graph["read_as"] == (
        "source = 'from_junction'; target = 'to_junction'; time = 'start_year'"
    )


def test_ages():
    G = read(STAR, table(x=[1.5, 0, "?"]), age="x")
    assert births(G) == {"a": -1.5, "b": 0, "c": None}
    assert G.graph["birth_source"] == "ages"
    assert read("\n".join(nx.generate_gml(G))).graph["birth_source"] == "ages"
    with refused("holds dates, not ages"):
        read(STAR, table(x=UP), age="x")
    for options in ({"age": 1, "birth": 1}, {"age": 1, "dated": False}):
        with refused("only one of"):
            read(STAR, table(x=YEARS), **options)


def test_edges_keep_their_times_beside_dated_nodes():
    nodes = table(built=YEARS)
    with pytest.warns(UserWarning, match="'laid' is blank"):
        G = read("from,to,laid\na,b,1990\na,c,\nb,a,1980", nodes)
    assert dict(G.edges) == {("a", "b"): {"time": 1980}, ("a", "c"): {}}
    with pytest.warns(UserWarning, match="without times.*line 3"):
        assert not read("from,to,time\na,b,1\na,c,x", nodes).edges["a", "b"]


def test_parallel_cables_and_bare_structure():
    text = "from,to,laid\na,b,2005\nb,a,2001\na,b,2003"
    G = read(text, multigraph=True)
    assert list(G.edges(keys=True, data="time")) == [
        ("a", "b", i, t) for i, t in enumerate([2005, 2001, 2003])
    ]
    assert type(read(text, multigraph=True, directed=True)) is nx.MultiDiGraph
    for content in (text, "\n".join(nx.generate_graphml(G))):
        H = read(content, dated=False)
        assert not H.nodes["a"]
        assert not H.edges["a", "b"]
        assert H.graph["birth_source"] is None


@pytest.mark.parametrize(
    "text",
    [
        "0 1 0\n1 0 1\n0 1 0",
        "a,b,c,d\n0,2,0,5\n2,0,1,0\n0,1,0,0\n5,0,0,0",
        "x;p;q\np;3;4\nq;5;6",
    ],
)
def test_matrices_are_refused_as_such(text):
    with refused("adjacency matrix.*networkx.from_"):
        read(text)


@pytest.mark.parametrize(
    "twin", ["Caf\u0065\u0301 1", "Caf\xe9\u200b 1", "Caf\xe9  1", "Caf\xe9\xa01"]
)
def test_lookalike_labels_stay_apart_with_a_warning(twin):
    with pytest.warns(UserWarning, match="look alike") as said:
        assert len(read(f"from,to,t\nCaf\xe9 1,x,1\n{twin},x,2")) == 3
    assert ascii(twin) in str(said[0].message)


def test_konect():
    G = read(
        f"% sym dynamic\n1 2 +1 {T + 3}\n1 2 +1 {T}\n2 1 -1 {T + 1}\n2 3 +1 {T}\n3 2 "
        f"-1 {T + 5}"
    )
    assert dict(G.edges) == {("1", "2"): {"time": T + 3}}
    assert set(births(G).values()) == {T}
    G = read("% bip unweighted\n1 1 1 5\n2 1 1 6")
    assert dict(G.nodes(data="bipartite")) == {"L1": 0, "R1": 1, "L2": 0}


PROJECT = """*Network x
*Vertices 3
1 "a [9]" 0.1 0.2
2 b
*Arcs
1 2 2.5 [7-9,3]
*Edgeslist
2 3
*Partition Founded
*Vertices 3
1990
9999998
1980
*Permutation p
*Vertices 3
3 2 1
"""


@pytest.mark.filterwarnings("ignore:.*'start' is blank")
def test_pajek():
    G = read(PROJECT.replace("\n", "\r\n").encode("utf-16"), directed=True)
    assert G.nodes["1"] == {"label": "a [9]", "Founded": 1990, "birth": 1990}
    assert births(G)["2"] is None
    assert G.edges["1", "2"] == {"weight": 2.5, "time": 3}
    assert set(G.edges) == {("1", "2"), ("2", "3"), ("3", "2")}
    two_modes = read("*Vertices 3 1\n*Matrix\n0 4", dated=False)
    assert list(two_modes.edges(data="weight")) == [("1", "3", 4)]
    with refused("line 6: '4' is not a vertex"):
        read(PROJECT.replace("1 2 2.5", "1 4 2.5"))
    with refused("2 values, but the network has 3"):
        read(PROJECT, "*Vertices 2\n1990\n1991")


def test_other_kinds_of_json():
    G = nx.path_graph(3)
    nx.set_node_attributes(G, {0: 3, 1: 2, 2: 1}, "birth")
    assert births(read(json.dumps(nx.cytoscape_data(G)))) == births(G)
    rows = [{"origin": 1, "destination": 2, "date": "2001/01/02"}]
    assert births(read(json.dumps(rows)))["2"].day == 2


def test_columns_of_one_year_but_another_order_disagree():
    days = ["2001-01-01 01:00", "2001-01-01 02:00", "2001-01-01 03:00"]
    with refused("several columns"):
        read(STAR, table(built=days, opened=days[::-1]))


@pytest.mark.parametrize(
    "name",
    [
        *("INSTALLDAT", "INSTALL_DA", "DATE_INSTA", "YEARCONSTR", "INSTALLATI"),
        *("YR_BLT", "InServiceDate", "DATEINSERV"),
        *("Baujahr", "Einbaudatum", "Verlegejahr", "Inbetriebnahme", "Jahr"),
        *("aanlegjaar", "jaar_van_aanleg", "BOUWJAAR", "datum_aanleg"),
        *("année_de_pose", "AN_POSE", "DatePose", "date_mise_en_service"),
        *("fecha_instalación", "año_construcción", "FECHA_INST", "puesta_en_servicio"),
        *("data_instalação", "ano_de_construção", "DATA_IMPLA"),
    ],
)
@pytest.mark.parametrize("cells", [YEARS, UP])
def test_the_words_of_registers_for_an_installation(name, cells):
    others = {"Sanierungsjahr": YEARS[::-1], "DATE_ABAND": DOWN, "date_depose": DOWN}
    G = read(STAR, table(**others, **{name: cells}))
    assert f"birth = {name!r}" in G.graph["read_as"]


@pytest.mark.parametrize("name", ["datum_inspectie", "fecha_baja", "Jahr_Sanierung"])
def test_another_language_s_later_event_is_not_taken_in_silence(name):
    with pytest.warns(af.AgeFailWarning, match="its name does not say"):
        read(STAR, table(**{name: UP}))


def test_an_installation_beats_the_date_of_its_record():
    with pytest.warns(af.AgeFailWarning, match="'created_date' as the date of the rec"):
        G = read(STAR, table(created_date=UP[::-1], INSTALLDAT=UP))
    assert af.removal_order(G, "oldest") == ["a", "b", "c"]


@pytest.mark.parametrize(
    "columns",
    [
        {"rok": YEARS},
        {"x1": [36900, 38100, 40300]},
        {"installed": ["old", "new", "old"]},
        {"quand": ["3 janvier 2001", "4 mars 2002", "9 juin 2003"]},
    ],
    ids=str,
)
def test_first_edges_do_not_serve_in_silence_beside_dates(columns):
    with pytest.warns(af.AgeFailWarning, match="first edges.*not understood.*birth="):
        read("from,to,t\na,b,1\na,c,2", table(**columns))


def dated_lines(name):
    dates = [f"{2010 + i}-03-15" for i in range(3)]
    return "\n".join(
        [f"from,to,{name}", *map(",".join, zip("abc", "bcd", dates, strict=True))]
    )


@pytest.mark.parametrize(
    "name",
    [
        *("repair_date", "BREAK_DATE", "survey_date", "EditDate", "CCTV_DATE"),
        *("export_date", "DATE_DOWNLOADED", "relining_start", "meter_install_date"),
    ],
)
def test_a_date_under_any_other_name_causes_a_warning(name):
    _, [said] = heard(read, dated_lines(name))
    assert f"'{name}' was read as the time, but its name does not say" in said
    assert f"pass time='{name}'" in said
    assert len(read(dated_lines(name), time=name)) == 4


@pytest.mark.parametrize(
    "name",
    [
        *("date", "INSTALLDAT", "pipe_install_date", "DateCommissioned", "created_at"),
        *("in_service_date", "Baujahr", "date_de_pose", "valid_from", "event_time"),
    ],
)
def test_a_date_under_a_good_name_is_trusted(name):
    assert heard(read, dated_lines(name))[1] == []


def test_a_flag_is_not_offered_as_a_birth():
    nodes = "name,in_service\na,True\nb,False\nc,True\nd,True"
    _, [said] = heard(read, dated_lines("date"), nodes)
    assert "'in_service' seems to mark 1 row (at line 3) as retired" in said
    assert "birth=" not in said
