"""Points and polygons from shapefiles, GeoPackages and GeoJSON."""

import json
import re
import sqlite3
import sys
import textwrap
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import rasterio
import shapely
from file_writers import GRID, geopackage, raster, zipped
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import Affine, features, warp

import bmrf
from bmrf import Scene, read_scene, read_scenes
from bmrf.cli.main import main

UTM, DEGREES = "EPSG:32618", "EPSG:4326"
WEST, NORTH = GRID.c, GRID.f
SUFFIXES = [".shp", ".gpkg", ".geojson"]
# On `GRID`, in the cells [0, 0], [0, 0], [1, 3] and [2, 1].
SITES = shapely.points(WEST + np.array([5, 20, 100, 40]), NORTH - np.array([5, 20, 40, 80]))
SIGHTED = np.array([[1, 0, 0, 0], [0, 0, 0, 1], [0, 1, 0, 0]])
# A slanting outline with a lake in it, and an island apart.
PARK = shapely.affinity.affine_transform(
    shapely.from_wkt(
        "MULTIPOLYGON (((0.1 0.1, 9.7 0.2, 6.2 7.8, 0.2 5.1, 0.1 0.1), "
        "(4.2 3.2, 6.1 3.2, 6.1 5.1, 4.2 3.2)), ((10.1 6.1, 11.9 6.1, 11.9 7.9, 10.1 6.1)))"
    ),
    (30, 0, 0, -30, WEST + 1, NORTH + 1),
)
INSIDE = features.rasterize([PARK], (8, 12), transform=GRID) == 1


def taken(shapes, source, target):
    return [shapely.geometry.shape(warp.transform_geom(source, target, s)) for s in shapes]


@pytest.fixture
def layer(tmp_path):
    """Write shapes that are given in `UTM`, in this CRS."""

    def layer(name, shapes, crs=UTM, title=None, given_in=UTM, **fields):
        shapes = shapes if crs == given_in else taken(shapes, given_in, crs)
        pyogrio.raw.write(
            tmp_path / name,
            shapely.to_wkb(np.array(shapes)),
            [np.array(entries) for entries in fields.values()],
            list(fields),
            layer=title,
            geometry_type=shapes[0].geom_type,
            crs=crs,
        )
        return tmp_path / name

    return layer


@pytest.fixture
def scene_file(file):
    return file("scene.tif", raster(np.eye(8, 12)))


def on_grid(**options):
    return {"cell": 30, "bounds": (WEST, NORTH - 90, WEST + 120, NORTH)} | options


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_points_are_put_in_squares(layer, suffix):
    own = read_scene(layer("utm" + suffix, SITES), **on_grid())
    projected = read_scene(layer("gps" + suffix, SITES, DEGREES), **on_grid(to_crs=32618))
    for scene in (own, projected):
        assert_array_equal(scene.values, SIGHTED)
        assert (scene.transform, scene.crs.to_epsg()) == (GRID, 32618)


def test_fields_are_a_table_s_columns(layer):
    fields = {"status": ["absent", "present", "absent", "present"], "year": [1, 2, 2, 2]}
    # Fields of an earlier place must not pass for the points' own.
    path = layer("sites.shp", SITES, X=[4.5, 3, 2, 1], Y=[9.5, 8, 7, 6], **fields)
    seen = read_scene(path, **on_grid()).values
    assert (seen[0, 0], seen[1, 3], seen[2, 1], np.isnan(seen).sum()) == (1, 0, 1, 9)
    years = read_scenes(path, by="year", **on_grid())
    assert [years[year].values[0, 0] for year in (1, 2)] == [0, 1]


def test_points_on_a_grid_need_no_cell(layer):
    rows, cols = np.indices(SIGHTED.shape).reshape(2, -1)
    vines = shapely.points(*(GRID @ (cols + 0.5, rows + 0.5)))
    scene = read_scene(layer("vines.gpkg", vines, sick=SIGHTED.ravel(), age=cols), covariates="age")
    assert_array_equal(scene.values, SIGHTED)
    assert_array_equal(scene.covariates["age"][0], range(4))
    assert (scene.transform, scene.crs.to_epsg()) == (GRID, 32618)


def test_multipoints_heights_and_missing_points(layer):
    shapes = [shapely.force_3d(shapely.multipoints(part), 7) for part in (SITES[:1], SITES[1:])]
    with pytest.warns(UserWarning, match="1 of the 5 records have no coordinates"):
        scene = read_scene(layer("sites.geojson", [*shapes, None]), **on_grid())
    assert_array_equal(scene.values, SIGHTED)


@pytest.mark.parametrize("crs", [UTM, DEGREES])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_region_is_the_cells_whose_centres_are_in_a_polygon(layer, scene_file, suffix, crs):
    scene = read_scene(scene_file, region=layer("park" + suffix, [PARK], crs))
    assert_array_equal(scene.region, INSIDE)
    assert INSIDE[6, 11]
    assert not INSIDE[3, 5]


def test_a_feature_with_no_polygon_is_pointed_out(layer, scene_file):
    with pytest.warns(UserWarning, match="1 of the 2 features have no polygon"):
        scene = read_scene(scene_file, region=layer("park.shp", [PARK, None]))
    assert_array_equal(scene.region, INSIDE)


def test_polygons_give_their_labels_to_the_cells(layer, scene_file):
    boxes = [shapely.box(WEST + 30 * k, NORTH - 240, WEST + 360, NORTH) for k in (0, 4, 9)]
    path = layer("soil.shp", boxes, DEGREES, kind=["clay", "löss", "clay"], depth=[0.5, 2.5, 1.5])
    sources = [f"{path}:kind", f"{path}:depth", layer("park.gpkg", [PARK])]
    found = read_scene(scene_file, covariates=sources).covariates
    assert_array_equal(found["kind=löss"], np.tile(np.repeat([0, 1, 0], [4, 5, 3]), (8, 1)))
    assert_array_equal(found["depth"][3], np.repeat([0.5, 2.5, 1.5], [4, 5, 3]))
    assert_array_equal(found["park"], INSIDE)
    with pytest.raises(ValueError, match="no layer or field 'type'; its fields are 'kind'"):
        read_scene(scene_file, covariates=f"{path}:type")


def test_the_grid_spans_the_region_in_its_projection(layer, file):
    lon, lat = shapely.get_coordinates(taken(SITES, UTM, DEGREES)).T
    points = pd.DataFrame({"decimalLongitude": lon, "decimalLatitude": lat})
    expected = np.where(INSIDE, np.pad(SIGHTED, ((0, 5), (0, 8))), np.nan)
    # The squares lie at multiples of 30 m from 0, which this projection has at the corner.
    local = f"+proj=tmerc +lon_0=-75 +k=0.9996 +x_0=0 +y_0={-NORTH} +datum=WGS84"
    for options in (
        {"region": layer("park.gpkg", [PARK], local)},
        {"region": layer("park.geojson", [PARK], DEGREES), "to_crs": local},
        {"region": file("park.tif", raster(INSIDE.astype("u1")))},
    ):
        scene = Scene.from_points(points, cell=30, **options)
        assert_array_equal(scene.values, expected)
        corner = warp.transform(scene.crs, UTM, [scene.transform.c], [scene.transform.f])
        assert_allclose(np.ravel(corner), [WEST, NORTH], atol=1e-3, rtol=0)
    assert Scene.from_points(points, cell=120, resample=True, **options).transform.a == 120


def test_a_straight_edge_in_degrees_bends_on_the_grid(layer):
    box = shapely.box(-84, 40, -66, 50)
    region = layer("band.geojson", [box], DEGREES, given_in=DEGREES)
    # The southern edge sags by 48 km between its corners, and this is 11 km inside it.
    points = pd.DataFrame({"lon": [-75, -70], "lat": [40.1, 45]})
    scene = Scene.from_points(points, cell=10_000, region=region, to_crs=UTM)
    area = taken([shapely.segmentize(box, 0.1)], DEGREES, UTM)[0].area
    assert scene.region.sum() * 1e8 == pytest.approx(area, rel=0.003)
    assert np.nansum(scene.values) == 2


def test_a_region_may_lie_across_the_date_line(layer):
    halves = [shapely.box(178, -18, 180, -16), shapely.box(-180, -17, -179, -16)]
    region = layer("fiji.geojson", halves, DEGREES, given_in=DEGREES)
    points = pd.DataFrame({"lon": [178.5, -179.5], "lat": [-17.5, -16.5]})
    scene = Scene.from_points(points, cell=1, region=region)
    assert_array_equal(scene.values, [[0, 0, 1], [1, 0, np.nan]])


def test_an_outline_that_crosses_itself_keeps_both_halves(layer):
    bow = shapely.Polygon([(0, 0), (3, 3), (3, 0), (0, 3)])
    points = pd.DataFrame({"x": [0.2, 2.8], "y": [1.5, 1.5]})
    scene = Scene.from_points(points, cell=1, region=layer("bow.geojson", [bow]))
    assert_array_equal(scene.values[1], [1, 0, 1])


def test_a_point_that_the_projection_cannot_hold_is_left_out():
    points = pd.DataFrame({"lon": [-75, -75.01, 15], "lat": [37, 37.01, 0]})
    with pytest.warns(UserWarning, match="1 of the 3 points lie outside the projection"):
        assert Scene.from_points(points, cell=1000, to_crs=UTM).values.sum() == 2


def test_a_geopackage_s_layers_are_told_apart(layer, file):
    path = file("all.gpkg", geopackage(np.eye(8, 12, dtype="f4")))
    layer("all.gpkg", SITES, title="sites")
    layer("all.gpkg", [PARK], title="park")
    assert_array_equal(read_scene(path, region=f"{path}:park").region, INSIDE)
    assert_array_equal(read_scene(path, **on_grid()).values, SIGHTED)
    layer("all.gpkg", SITES[2:], title="nests")
    with pytest.raises(ValueError, match=r"layers are .*'nests'.*; name one with sheet="):
        read_scene(path, **on_grid())
    assert read_scene(path, **on_grid(sheet="nests")).values.sum() == 2


def test_a_shapefile_may_be_zipped_or_in_capitals(layer, file, tmp_path):
    parts = {p.name: p.read_bytes() for p in layer("a.shp", SITES).parent.glob("a.*")}
    archive = file(
        "b.zip", zipped(**{f"gis/{n}": c for n, c in parts.items()}, **{"gis/a.qix": ""})
    )
    for name, content in parts.items():
        file("B" + name.upper(), content)
    for path in (archive, tmp_path / "BA.SHP"):
        scene = read_scene(path, **on_grid())
        assert_array_equal(scene.values, SIGHTED)
        assert scene.crs.to_epsg() == 32618


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_may_be_in_any_encoding_and_in_metres_with_no_crs(read, encoding):
    sites = [
        {
            "type": "Feature",
            "properties": {"é": "é", "tags": [1, 2]},
            "geometry": site.__geo_interface__,
        }
        for site in SITES
    ]
    whole = {"features": sites * 9, "type": "FeatureCollection"}
    text = json.dumps(whole, ensure_ascii=False, indent=2).encode(encoding)
    scene = read(text, **on_grid(crs=UTM, where={"é": "é"}))
    assert_array_equal(scene.values, SIGHTED)
    sites[1]["type"] = "feature"
    with pytest.raises(ValueError, match="feature 2 has the type 'feature'"):
        read(json.dumps(whole), **on_grid())


@pytest.mark.parametrize(
    ("part", "left", "message"),
    [
        (".dbf", None, "keep its .shx and .dbf"),
        (".shx", None, "keep its .shx and .dbf"),
        (".shp", -20, "truncated"),
        (".dbf", -30, "truncated"),
        (".prj", 30, "not valid WKT"),
    ],
)
def test_a_shapefile_that_lacks_a_piece_is_refused(layer, part, left, message):
    path = layer("sites.shp", SITES, seen=[1, 0, 1, 0])
    content = path.with_suffix(part).read_bytes()
    path.with_suffix(part).unlink()
    if left:
        path.with_suffix(part).write_bytes(content[:left])
    with pytest.raises(ValueError, match=message):
        read_scene(path, **on_grid())


def test_no_file_leads_to_another(layer, file):
    link = {"type": "link", "properties": {"href": str(file("own.prj", ""))}}
    point = {"type": "Point", "coordinates": [1, 2], "CRS": link}
    with pytest.raises(ValueError, match="link, which is never followed"):
        read_scene(file("a.json", json.dumps({"type": "Feature", "geometry": point})), cell=1)
    path = layer("sites.gpkg", SITES)
    pointer = f'<OGRVRTDataSource><OGRVRTLayer name="sites"><SrcDataSource>{path}'
    pointer += "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    disguised = file("b.geojson", json.dumps({"features": pointer}))
    with pytest.raises(ValueError, match="GeoJSON"):
        read_scene(disguised, **on_grid())
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        sql = "CREATE VIRTUAL TABLE t USING VirtualText('own.prj', 'UTF-8')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 't', 't', 0, ?)", [sql])
    with pytest.raises(ValueError, match="virtual table, which is never followed"):
        read_scene(path, **on_grid())


def test_mistakes_are_named(layer, file, scene_file, monkeypatch):
    sites, park = layer("sites.shp", SITES), layer("park.geojson", [PARK], DEGREES)
    table = file("sites.csv", "x,y\n5,5\n50,40\n")
    far = file("far.tif", raster(np.eye(3), GRID @ Affine.translation(99, 0)))
    for path, options, message in [
        (park, {"cell": 30}, "holds Polygons; .* polygons go in region="),
        (scene_file, {"region": sites}, "holds Points; .* polygons"),
        (scene_file, {"region": layer("fence.shp", [PARK.boundary])}, "holds LineStrings"),
        (far, {"region": park}, "no polygon holds the centre of a cell"),
        (file("a.txt", "0 1\n1 0\n"), {"region": park}, "polygons need a scene on a map"),
        (sites, {"cell": 100, "region": park}, "in degrees.*region's projection.*to_crs="),
        (sites, {"cell": 30, "crs": DEGREES}, "own projection is .*18N; leave out crs="),
        (sites, {"to_crs": DEGREES}, "to_crs= is for a list of points"),
        (sites, {"cell": 30, "to_crs": "utm"}, "to_crs must be a code"),
        (table, {"cell": 30, "to_crs": UTM}, "projection that the points are in; .* crs="),
    ]:
        with pytest.raises(ValueError, match=message):
            read_scene(path, **options)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(ImportError, match=r"bmrf\[vector\]"):
        read_scene(sites, cell=30)


def test_the_command_line_has_to_crs(layer, capsys):
    sites = layer("sites.geojson", SITES, DEGREES)
    assert main(["inspect", str(sites), "--cell", "30", "--to-crs", "32618"]) == 0
    assert "UTM zone 18N" in capsys.readouterr().out


@pytest.mark.slow
def test_the_readme_s_map_example(layer, file, tmp_path, monkeypatch):
    rng, utm = np.random.default_rng(0), "EPSG:32632"
    park = shapely.Point(510_000, 5_540_000).buffer(9_000)
    layer("park.shp", [park], DEGREES, given_in=utm)
    x, y = (centre + rng.uniform(-5_000, 5_000, 60) for centre in (510_000, 5_540_000))
    lon, lat = warp.transform(utm, DEGREES, x, y)
    records = pd.DataFrame({"decimalLatitude": lat, "decimalLongitude": lon})
    records = records.assign(species="Lynx lynx", occurrenceStatus="PRESENT")
    file("gbif.zip", zipped(**{"0012345.csv": records.to_csv(sep="\t", index=False)}))
    file("dem.tif", raster(rng.random((80, 80)), Affine(0.01, 0, 8.7, 0, -0.01, 50.4), DEGREES))
    cover = rng.integers(1, 3, (30, 30)).astype("u1")
    file("cover.tif", raster(cover, Affine(1e3, 0, 495e3, 0, -1e3, 5555e3), utm))

    readme = (Path(__file__).parents[2] / "README.rst").read_text("utf-8")
    blocks = re.findall(r"code-block:: python\n((?:\n| +.*\n)+)", readme)
    (example,) = (block for block in blocks if "gbif.zip" in block)
    quick = {"structure": "x | xx x/x", "chains": 1, "draws": 20, "warmup": 10, "workers": 1}
    monkeypatch.setattr(bmrf, "fit", partial(bmrf.fit, **quick))
    monkeypatch.chdir(tmp_path)
    with pytest.warns(bmrf.ConvergenceWarning):
        exec(textwrap.dedent(example), {"bmrf": bmrf})
    with rasterio.open("lynx.tif") as written:
        chances = written.read(1)
        inside = features.rasterize([park], written.shape, transform=written.transform) == 1
        assert (written.crs, written.res) == (utm, (1000, 1000))
    assert_array_equal((chances > 0) & (chances < 1), inside)
