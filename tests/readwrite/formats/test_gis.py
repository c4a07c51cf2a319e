"""The formats of maps: what is read, what is refused, and what is never opened."""

import gzip
import io
import json
import shutil
import sqlite3
import struct
import threading
import warnings
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import networkx as nx
import pyogrio
import pytest
import shapely

import nx_agefail as af
from nx_agefail.readwrite import archives
from tests.helpers import heard, python, read, refused, tarred, zipped
from tests.layers import MAINS, in_town, layer, size_of

COLUMNS = {"laid": [1950, 1920, 1990], "street": ["Rue Haute", "Chaussée", None]}


@pytest.fixture(scope="module")
def town():
    return in_town(*MAINS, **COLUMNS)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write(frame, name, **options):
    if name.endswith(".parquet"):
        frame.to_parquet(name, **options)
    elif name.endswith(".fgb"):  # its index would put the rows in another order
        frame.to_file(name, SPATIAL_INDEX="NO")
    else:
        frame.to_file(name, **options)
    return name


def parts(folder, stem="*"):
    return {x.name: x.read_bytes() for x in sorted(folder.glob(f"{stem}.*"))}


def assert_is_town(G, town):
    expected = af.read_graph(town)
    assert G.graph["crs"] == town.crs
    assert dict(G.nodes(data=True)) == dict(expected.nodes(data=True))
    assert nx.to_dict_of_dicts(G) == nx.to_dict_of_dicts(expected)


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "fgb", "parquet"])
def test_each_format_gives_the_same_graph(suffix, town, folder):
    name = write(town, f"mains.{suffix}")
    before = parts(folder)
    assert_is_town(af.read_graph(name), town)
    assert parts(folder) == before
    assert_is_town(read(zipped(before)), town)
    assert_is_town(read(gzip.compress(tarred(before))), town)
    if suffix != "shp":  # the content decides, and not the name
        assert_is_town(read(before[name]), town)
        assert_is_town(af.read_graph(shutil.copy(name, "mains.txt")), town)


def test_geoparquet_in_arrow_s_own_encoding(town, folder):
    name = write(town, "mains.parquet", geometry_encoding="geoarrow")
    assert_is_town(af.read_graph(name), town)


def test_the_one_layer_of_lines_is_taken(town, folder):
    points = town.set_geometry(town.centroid)
    write(points, "map.gpkg", layer="valves")
    with refused("map.gpkg has no layer of lines. It holds 'valves'"):
        af.read_graph("map.gpkg")
    write(town[:0], "map.gpkg", layer="planned", geometry_type="LineString")
    write(points, "map.gpkg", layer="anything", geometry_type="Unknown")
    write(town, "map.gpkg", layer="Mains")
    G = af.read_graph("map.gpkg")
    assert_is_town(G, town)
    assert "layer 'Mains'" in G.graph["read_as"]
    write(town[:1], "map.gpkg", layer="mixed", geometry_type="Unknown")
    with refused("several layers of lines.*'Mains', 'mixed'.*as in map.gpkg/Mains"):
        af.read_graph("map.gpkg")
    assert_is_town(af.read_graph("map.gpkg/mains"), town)
    with refused("no layer 'sewers'"):
        af.read_graph("map.gpkg/sewers")
    with refused("it has no lines, but only 3 points"):
        af.read_graph("map.gpkg/valves")


def test_the_shapefiles_of_an_archive_are_its_layers(town, folder):
    write(town.set_geometry(town.centroid), "a_valves.shp")
    write(town, "mains.shp")
    files = {f"gis/{name}": data for name, data in parts(folder).items()}
    files |= {"README.txt": b"Mains", "__MACOSX/gis/._mains.shp": b"\0"}
    assert_is_town(read(zipped(files)), town)
    write(town[:1], "sewers.shp")
    (folder / "all.zip").write_bytes(zipped(files | parts(folder, "sewers")))
    with refused("several layers of lines.*as in all.zip/gis/mains.shp"):
        af.read_graph("all.zip")
    for member in ("gis/mains.shp", "mains.shp", "mains"):
        assert_is_town(af.read_graph(f"all.zip/{member}"), town)


def test_a_geopackage_s_own_numbers_can_name_the_edges(town, folder):
    G = af.read_graph(write(town, "mains.gpkg"), name="fid")
    assert sorted(name for *_, name in G.edges(data="name")) == ["1", "1", "2", "3"]


def test_edits_in_the_log_of_an_open_geopackage_are_read(town, folder):
    with closing(sqlite3.connect(write(town, "mains.gpkg"))) as database:
        database.executescript(
            "PRAGMA journal_mode=WAL; DELETE FROM mains WHERE fid=3;"
        )
        assert size_of(af.read_graph("mains.gpkg")) == (4, 3, 1)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb", "parquet"])
def test_a_file_without_a_projection_is_in_metres(suffix, folder):
    with warnings.catch_warnings(action="ignore"):
        name = write(layer(*MAINS), f"mains.{suffix}")
    G = af.read_graph(name)
    assert G.graph["crs"] is None
    assert G.size("length") == 800


@pytest.mark.parametrize("suffix", ["shx", "dbf"])
def test_a_shapefile_without_a_sidecar(suffix, town, folder):
    write(town, "mains.shp")
    with refused("dBASE table. If it is part of a shapefile, name the .shp"):
        af.read_graph("mains.dbf")
    with refused("without its sidecars"):
        read((folder / "mains.shp").read_bytes())
    (folder / f"mains.{suffix}").unlink()
    for file in ("mains.shp", io.BytesIO(zipped(parts(folder)))):
        with refused(f"without its sidecars: 'mains.{suffix}' must lie beside"):
            af.read_graph(file)


def test_a_shapefile_in_capitals_and_in_another_encoding(town, folder):
    frame = town.assign(street="Мира")
    write(frame, "mains.shp", encoding="cp1251")
    (folder / "mains.cpg").unlink()
    for path in list(folder.iterdir()):
        path.rename(path.name.upper())
    assert_is_town(af.read_graph("MAINS.SHP", encoding="cp1251"), frame)


@pytest.mark.parametrize("name", ["a.gpkg", "a.fgb", "a.shp", "a.shx", "a.dbf"])
def test_a_file_that_is_cut_short_is_refused(name, town, folder):
    main = write(town, name.replace("shx", "shp").replace("dbf", "shp"))
    data = (folder / name).read_bytes()
    for size in (len(data) // 2, len(data) - 24):
        (folder / name).write_bytes(data[:size])
        with refused(f"^{main} is not a valid") as caught:
            af.read_graph(main)
        assert "tmp" not in str(caught.value)


def test_gdal_s_complaints_are_passed_on(town, folder):
    run_sql(write(town, "a.gpkg"), "PRAGMA application_id = 7;")
    _, [said] = heard(af.read_graph, "a.gpkg")
    assert said.startswith("a.gpkg was read, but may be damaged. GDAL says: GPKG: bad")


def test_an_sqlite_database_that_is_no_geopackage(folder):
    run_sql("a.db", "CREATE TABLE edges (u, v);")
    with refused("an SQLite database, but not a GeoPackage"):
        af.read_graph("a.db")


def collection(*geometries, **members):
    features = [
        {"type": "Feature", "id": f"P{i}", "properties": {"laid": 1950}, "geometry": x}
        for i, x in enumerate(geometries)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features} | members)


def line(*points):
    return {"type": "LineString", "coordinates": points}


def test_geojson_is_in_degrees_unless_it_says_otherwise():
    G = read(collection(line([4, 51, 9, 0], [4, 51.01])), name="id")
    assert G.graph["crs"] == "EPSG:4326"
    assert G.edges[0, 1, 0]["length"] == pytest.approx(1112.5, abs=0.1)
    assert G.edges[0, 1, 0]["name"] == "P0"
    metres = line([560_000, 5_650_000], [560_100, 5_650_000])
    with refused("feature 0: .*cannot be transformed.*crs="):
        read(collection(metres))
    assert read(collection(metres), crs=32631).graph["crs"] == "EPSG:32631"
    for about in (
        {"name": "EPSG:32631"},
        {"name": "urn:ogc:def:crs:EPSG:6.6:32631"},
        {"code": 32631},
        {"href": "http://www.opengis.net/def/crs/EPSG/0/32631"},
    ):
        G = read(collection(metres, crs={"properties": about}))
        assert G.graph["crs"] == "EPSG:32631"


def test_features_alone_or_one_on_each_line(town):
    features = json.loads(town.to_crs(4326).to_json())["features"]
    assert size_of(read("\n".join(map(json.dumps, features)))) == (5, 4, 1)
    for alone in (features[0], features[0]["geometry"]):
        assert read(json.dumps(alone), dated=False).graph["crs"] == "EPSG:4326"


@pytest.mark.parametrize(
    "broken", [line([4, 51]), line([4, "x"], [4, 5]), {"type": "Pipe"}, 7]
)
def test_a_broken_shape_in_geojson_is_a_gap(broken):
    G, [warning] = heard(read, collection(line([4, 51], [4, 52]), broken))
    assert size_of(G) == (2, 1, 1)
    assert "cannot be read in 1 row (at feature 1)" in warning


def test_geojson_without_lines():
    with refused("it has no lines"):
        read(collection())
    with refused("not a valid GeoJSON"):
        read(collection(features=[3]))


def test_the_limits_hold(town, folder, monkeypatch):
    wide = town.join(town[["laid"] * 1_000].set_axis(range(1_000), axis=1))
    wide.columns = list(map(str, wide.columns))
    for name in ("wide.geojson", "wide.gpkg", "wide.fgb"):
        with refused("past the limit of 1,000"):
            af.read_graph(write(wide, name))
    run_sql(write(town, "many.gpkg"), "UPDATE gpkg_ogr_contents SET feature_count=1e9;")
    with refused("expands more than 100 times"):
        af.read_graph("many.gpkg")

    write(town, "mains.shp")
    files = parts(folder, "mains")
    index = files["mains.shx"][:100] + struct.pack(">2I", 50, 2**30) * 3
    for change in ({"mains.shx": index}, {"mains.dbf": bytes(40 * archives.MB)}):
        with refused("expands more than 100 times"):
            read(zipped(files | change))
    monkeypatch.setattr(archives, "MAX_BYTES", len(files["mains.shp"]) + 1)
    for name in ("mains.shp", "many.gpkg"):
        with refused("larger than the limit"):
            af.read_graph(name)


@pytest.fixture
def server():
    """The address of a server on this machine, and the paths that it was asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        yield f"http://127.0.0.1:{httpd.server_port}", asked
        httpd.shutdown()
        thread.join()


def vrt(source):
    return (
        f'<OGRVRTDataSource><OGRVRTLayer name="mains"><SrcDataSource>{source}'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )


def test_no_connection_is_opened(server, folder, town, monkeypatch):
    url, asked = server
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    link = {"type": "link", "properties": {"href": f"{url}/crs", "type": "proj4"}}
    shape = line([4, 51], [4, 52])
    (folder / "link.geojson").write_text(collection(shape, crs=link))
    (folder / "inner.geojson").write_text(collection(shape | {"crs": link}))
    for name in ("vrt.gpkg", "vrt.shp", "vrt.geojson"):
        (folder / name).write_text(vrt(f"/vsicurl/{url}/mains.geojson"))
        with refused("XML with the root <OGRVRTDataSource>"):
            af.read_graph(name)
    with refused("A link is never followed, so state the projection with crs="):
        af.read_graph("link.geojson")
    assert len(af.read_graph("link.geojson", crs=4326)) == 2
    assert len(af.read_graph("inner.geojson")) == 2
    G = af.read_graph(town)
    for path in (f"{url}/mains.geojson", f"/vsicurl/{url}/mains.geojson"):
        with refused("Cannot read"):
            af.read_graph(path)
        with refused("Cannot read"):
            af.nearest_nodes(G, path)
    assert asked == []
    # GDAL itself does follow that link, so the server would have noticed.
    script = "import pyogrio; pyogrio.read_info('link.geojson')"
    python("-c", script)
    assert "/crs" in asked


def test_no_other_file_is_opened(folder, town):
    other = folder / write(town, "mains.geojson")
    (folder / "a.vrt").write_text(vrt(other))
    assert len(pyogrio.read_dataframe("a.vrt")) == 3  # GDAL itself does follow it
    for start in (b"", b"fgb\x03fgb\x01", b"SQLite format 3\0"):
        with pytest.raises(af.AgeFailError):
            read(start + vrt(other).encode())

    write(town, "a.gpkg", layer="own")
    run_sql(
        "a.gpkg",
        f"""
        CREATE VIEW seen AS SELECT * FROM linked;
        INSERT INTO gpkg_contents (table_name, data_type, identifier) VALUES
            ('linked', 'attributes', 'linked'), ('seen', 'attributes', 'seen');
        PRAGMA writable_schema = ON;
        INSERT INTO sqlite_master VALUES ('table', 'linked', 'linked', 0,
            'CREATE VIRTUAL TABLE linked USING VirtualOGR(''{other}'')');
        """,
    )
    assert_is_town(af.read_graph("a.gpkg"), town)
    for name in ("linked", "seen"):
        with refused(f"'{name}' is a view or a virtual table"):
            af.read_graph(f"a.gpkg/{name}")


def test_a_projection_that_names_a_file_is_refused(folder, town):
    grid = folder / "grid.gsb"
    definition = town.crs.to_wkt("WKT1_GDAL").removesuffix("]")
    definition += f',EXTENSION["PROJ4","+proj=utm +zone=31 +nadgrids={grid}"]]'
    write(town, "a.shp")
    (folder / "a.prj").write_text(definition)
    write(town, "a.gpkg")
    run_sql("a.gpkg", f"UPDATE gpkg_spatial_ref_sys SET definition = '{definition}';")
    shifted = f"+proj=utm +zone=31 +ellps=intl +nadgrids=@{grid}"
    frame = town.set_crs(shifted, allow_override=True)
    for name in ("a.shp", "a.gpkg", write(frame, "a.fgb"), write(frame, "a.parquet")):
        with refused("refers to another file or to a URL"):
            af.read_graph(name)


def test_a_layer_of_points_can_be_a_table_of_nodes(folder):
    edges = in_town(*MAINS[:1], a=["P"], b=["Q"])
    nodes = in_town(*shapely.points(MAINS[0]), id=["P", "Q"], built=[1950, 1960])
    write(edges, "map.gpkg", layer="pipes")
    write(nodes, "map.gpkg", layer="joints")
    G = af.read_graph("map.gpkg", nodes="map.gpkg", source="a", target="b")
    assert dict(G.nodes(data="birth")) == {"P": 1950, "Q": 1960}
