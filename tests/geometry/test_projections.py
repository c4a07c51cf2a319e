"""What other programs write is read with its projection, or refused by name."""

import io
import json
import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely

import nx_agefail as af
from nx_agefail.readwrite.formats import gis
from tests.helpers import read, refused, zipped
from tests.layers import MAINS, attribute, in_town, layer

FEET = layer([(1e6, 2e5), (1e6 + 300, 2e5)], crs=2263)


def assert_in_feet(file):
    assert af.read_graph(file).size("length") == pytest.approx(91.44, abs=0.01)


class Wkb(pa.ExtensionType):
    def __init__(self):
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return b'{"crs": "EPSG:2263"}'

    @classmethod
    def __arrow_ext_deserialize__(cls, *_):
        return cls()


def test_arrow_states_its_projection(tmp_path):
    assert_in_feet(FEET.to_arrow())
    FEET.to_parquet(tmp_path / "m.parquet")
    assert_in_feet(pq.read_table(tmp_path / "m.parquet"))


@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="needs pyarrow 21")
def test_parquet_s_own_geometry_states_its_projection(tmp_path):
    shapes = pa.ExtensionArray.from_storage(Wkb(), pa.array([FEET.geometry[0].wkb]))
    table = pa.table({"laid": [1950], "geometry": shapes})
    assert_in_feet(table)
    pq.write_table(table, tmp_path / "m.parquet", store_schema=False)
    assert_in_feet(tmp_path / "m.parquet")


def test_a_shapefile_s_parts_ignore_case(tmp_path):
    FEET.to_file(tmp_path / "Mains.shp")
    (tmp_path / "Mains.prj").rename(tmp_path / "mains.PRJ")
    assert_in_feet(tmp_path / "Mains.shp")
    assert_in_feet(
        io.BytesIO(zipped({x.name: x.read_bytes() for x in tmp_path.iterdir()}))
    )


def test_a_name_that_is_typed_in_another_case_and_a_namesake():
    names = ["Mains.dbf", "Mains.shp", "Mains.shx"]
    assert (
        sorted(gis.sidecars_of_shapefile("MAINS.SHP", names)) == names
    )  # as on Windows
    others = ["mains.prj", "mains.shp"]
    assert sorted(gis.sidecars_of_shapefile("Mains.shp", names + others)) == names


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_without_its_encoding(tmp_path, encoding):
    frame = in_town(MAINS[0], laid=[1950], material=["Grauguß"])
    frame.to_file(tmp_path / "m.shp", encoding=encoding)
    (tmp_path / "m.cpg").unlink(missing_ok=True)
    assert attribute(af.read_graph(tmp_path / "m.shp"), "material") == ["Grauguß"]


@pytest.mark.parametrize("suffix", ["dbf", "shx"])
def test_an_empty_part_is_named(tmp_path, suffix):
    FEET.to_file(tmp_path / "m.shp")
    (tmp_path / f"m.{suffix}").write_bytes(b"")
    with refused(f"m.{suffix} is empty"):
        af.read_graph(tmp_path / "m.shp")


def test_one_bad_date_does_not_spoil_a_shapefile(tmp_path):
    dates = np.array(["2001-03-01", "1960-01-02", "2003-01-01"], "datetime64[D]")
    pyogrio.raw.write(
        str(tmp_path / "m.shp"),
        shapely.to_wkb(in_town(*MAINS).geometry.values),
        [np.array([1950, 1960, 1975]), dates],
        ["laid", "inspected"],
        geometry_type="LineString",
        crs="EPSG:32631",
    )
    table = tmp_path / "m.dbf"
    table.write_bytes(table.read_bytes().replace(b"19600102", b"19600000"))
    G = af.read_graph(tmp_path / "m.shp")
    assert attribute(G, "inspected") == [20010301, 20010301, 19600000, 20030101]


def test_zoned_times_do_not_make_a_geopackage_damaged(tmp_path):
    times = pd.to_datetime([f"{x}-03-01T00:00+01:00" for x in (1950, 1960, 1975)])
    in_town(*MAINS, laid=times).to_file(tmp_path / "m.gpkg")
    assert attribute(af.read_graph(tmp_path / "m.gpkg"), "time")[0] == times[0]


@pytest.mark.parametrize(
    "name", ["urn:ogc:def:crs,crs:EPSG::32631,crs:EPSG::5710", "EPSG:32631+5710"]
)
def test_a_compound_projection(name):
    document = json.loads(in_town(*MAINS).to_json())
    document["crs"]["properties"]["name"] = name
    assert read(json.dumps(document)).graph["crs"].to_epsg() == 32631


@pytest.mark.parametrize("spell", [bytes, bytes.hex])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("kind", "extra"), [(2, 0), (1002, 1), (2002, 1), (3002, 2), (0x80000002, 1)]
)
def test_wkb_with_heights_or_measures(spell, order, kind, extra):
    def line(x):
        numbers = x, 0, *[1] * extra, x + 100, 0, *[1] * extra
        return struct.pack(
            f"{order}BII{len(numbers)}d", order == "<", kind, 2, *numbers
        )

    cells = [spell(line(1000)), spell(line(1100))]
    G = af.read_graph(pd.DataFrame({"laid": [1950, 1960], "geom": cells}))
    assert (len(G), G.size("length")) == (3, 200)


def test_a_line_too_long_for_a_cell():
    line = shapely.LineString(np.random.default_rng(1).random((5000, 2)) * 1e6)
    with refused("save a layer with such lines as a GeoPackage"):
        read(f'laid,WKT\n1950,"{line.wkt}"\n1960,"LINESTRING (0 0, 9 9)"\n')


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"/>', "KML"),
        (zipped({"doc.kml": "<kml><Document/></kml>"}), "KML"),
        ('{"features": [{"attributes": {}, "geometry": {"paths": []}}]}', "Esri JSON"),
        ('\x1e{"type": "Feature", "geometry": null}\n', "GeoJSON text sequence"),
        (zipped({"m.gdb/a1.gdbtable": "", "m.gdb/gdb": ""}), "file geodatabase"),
    ],
    ids=["kml", "kmz", "esri", "sequence", "zipped gdb"],
)
def test_other_maps_are_refused_by_name(content, name):
    with refused(f"{name}.*geopandas.read_file"):
        read(content)


def test_the_advice_for_a_file_geodatabase_works(tmp_path):
    FEET.astype({"year": "int32"}).to_file(tmp_path / "m.gdb", driver="OpenFileGDB")
    with refused("is a file geodatabase.*geopandas.read_file"):
        af.read_graph(tmp_path / "m.gdb")
    assert_in_feet(pyogrio.read_dataframe(tmp_path / "m.gdb"))
