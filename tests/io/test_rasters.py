"""What GDAL reads: masks, scales, bands, sidecars and containers; and what it must not follow."""

import gzip
import http.server
import sqlite3
import struct
import sys
import threading
import zlib
from contextlib import closing

import numpy as np
import pytest
import rasterio
from file_writers import GRID, esri, geopackage, image, raster, text_of, tiff, zipped
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS

from bmrf import Scene, read_scene

CELLS = np.array([[1, 0, 0, 1], [0, 0, 1, 1], [1, 1, 1, 0]], "u1")
HEIGHT = 400 + np.arange(12.0).reshape(3, 4) ** 2
INSIDE = np.arange(12).reshape(3, 4) % 5 > 0
CUT = Scene(CELLS, region=INSIDE)
WORLD = "30\n0\n0\n-30\n500015\n4099985\n"
UTM = CRS.from_epsg(32618)


def test_a_scene_has_the_rasters_transform_and_crs(read):
    scene = read(raster(CELLS))
    assert (scene.transform, scene.crs) == (GRID, UTM)
    plain = read(tiff(CELLS))
    assert (plain.transform, plain.crs) == (None, None)


@pytest.mark.parametrize(
    ("cells", "transform"),
    [
        (CELLS[::-1], (30, 0, 500_000, 0, 30, 4_099_910)),
        (CELLS[:, ::-1], (-30, 0, 500_120, 0, -30, 4_100_000)),
        (CELLS.T, (0, 30, 500_000, -30, 0, 4_100_000)),
    ],
)
def test_north_is_up_however_it_is_stored(read, cells, transform):
    scene = read(raster(cells, rasterio.Affine(*transform)))
    assert (scene, scene.transform) == (Scene(CELLS), GRID)


def test_a_rotated_raster_keeps_its_place_and_says_so(read, file):
    turned = GRID @ rasterio.Affine.rotation(20)
    dem = file("dem.tif", raster(np.pad(HEIGHT, 1), turned * rasterio.Affine.translation(-1, -1)))
    with pytest.warns(UserWarning, match="rotated by -20"):
        scene = read(raster(CELLS, turned), covariates=[dem])
    assert scene == Scene(CELLS, covariates={"dem": HEIGHT})
    assert_allclose(scene.to_frame().loc[5, ["x", "y"]].tolist(), turned * (1.5, 1.5))


@pytest.mark.parametrize(
    "data",
    [
        raster([CELLS, 255 * INSIDE.astype("u1")], alpha="yes"),
        raster([CELLS, CELLS, CELLS, 255 * INSIDE.astype("u1")]),
        raster([CELLS.astype("u2"), 65535 * INSIDE.astype("u2")], driver="PNG"),
        raster(np.where(INSIDE, CELLS, 9), nodata=9, mask=np.ones((3, 4), bool)),
        raster(
            np.where(INSIDE, 2 * CELLS + 4, 9), nodata=9, set={"scales": [0.5], "offsets": [-2]}
        ),
    ],
    ids=["grey and alpha", "RGBA", "deep PNG", "mask and no-data", "scaled"],
)
def test_every_kind_of_mask_is_outside(read, data):
    assert read(data) == CUT


def test_a_scale_in_single_precision_still_gives_ones(read):
    assert read(raster(100 * CELLS, set={"scales": [float(np.float32(0.01))]})) == Scene(CELLS)


def test_a_crs_without_a_transform_turns_nothing(read):
    assert read(raster(CELLS, None)) == Scene(CELLS)


def test_a_mask_may_lie_beside_the_raster(tmp_path, file):
    path = file("a.tif", raster(CELLS))
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as dataset:
        dataset.write_mask(INSIDE)
    assert (tmp_path / "a.tif.msk").exists()
    assert read_scene(path) == CUT


def test_blocks_that_a_sparse_file_leaves_out_have_no_data(read):
    cells = np.pad(CELLS, ((0, 29), (0, 28)), constant_values=255)
    data = raster(cells, nodata=255, tiled=True, blockxsize=16, blockysize=16, sparse_ok=True)
    assert read(data) == Scene(cells, region=cells < 255)


@pytest.mark.parametrize(
    ("name", "content", "world"),
    [
        ("a.tif", tiff(CELLS), "a.tfw"),
        ("a.tiff", tiff(CELLS), "a.wld"),
        ("A.TIF", tiff(CELLS), "A.TFW"),
        ("a.tif.gz", gzip.compress(tiff(CELLS)), "a.tfw"),
        ("a.png", image(CELLS), "a.pgw"),
        ("a.gif", image(CELLS, "GIF"), "a.gfw"),
        ("a.bmp", image(CELLS, "BMP"), "a.bpw"),
        ("a.asc", esri(CELLS, 500_000, 4_099_910, 30), "a.unused"),
    ],
    ids=lambda argument: argument if isinstance(argument, str) else "",
)
def test_sidecars_give_the_place_and_the_projection(file, name, content, world):
    file(world, WORLD)
    file(name[0] + ".prj", UTM.to_wkt(version="WKT1_ESRI"))
    scene = read_scene(file(name, content), covariates=[file("dem.tif", raster(HEIGHT))])
    assert scene == Scene(CELLS, covariates={"dem": HEIGHT})
    assert (scene.transform, scene.crs.to_epsg()) == (GRID, 32618)


def test_sidecars_come_out_of_a_zip_with_their_raster(read):
    assert read(zipped(**{"m/a.tif": tiff(CELLS), "m/a.tfw": WORLD})).transform == GRID


def test_bands_go_by_name_or_by_number(read):
    data = raster([HEIGHT, CELLS], set={"descriptions": ["elev", "seen"]})
    expected = Scene(CELLS, covariates={"h": HEIGHT})
    for value, band in (("seen", "elev"), ("band2", "band1"), (2, 1), (None, "ELEV")):
        assert read(data, value=value, covariates={"h": band}) == expected
    with pytest.raises(ValueError, match="'elev', 'seen'; choose the scene with value="):
        read(data)


@pytest.mark.parametrize("count", [3, 4])
def test_a_stack_of_bytes_is_not_a_picture(read, file, count):
    bands = [CELLS, *((HEIGHT - 400 + k).astype("u1") % 101 for k in range(count - 1, 0, -1))]
    bands[-1] = 2 * bands[-1] - 3
    assert read(raster(bands), value="band1") == Scene(CELLS)
    scene = read(raster(CELLS), covariates=[file("s.tif", raster(bands))])
    assert list(scene.covariates) == [f"s_band{k + 1}" for k in range(count)]
    assert_array_equal(list(scene.covariates.values()), bands)


def test_a_coloured_geotiff_is_a_picture(read):
    colours = np.array([[0, 128, 0], [255, 255, 0]], "u1")[CELLS]
    assert read(raster(colours.transpose(2, 0, 1)), one="#ffff00") == Scene(CELLS)


def test_a_stack_gives_all_its_bands_or_the_one_named(read, file):
    stack = file("s.tif", raster([HEIGHT, -HEIGHT], set={"descriptions": ["up", "down"]}))
    for covariates, names in (
        ([stack], ["up", "down"]),
        ({"t": stack}, ["t_up", "t_down"]),
        ([f"{stack}:down"], ["down"]),
        ({"t": f"{stack}:band2"}, ["t"]),
    ):
        found = read(raster(CELLS), covariates=covariates).covariates
        assert list(found) == names
        assert_array_equal(found[names[-1]], -HEIGHT)


def grey_png(cells, depth):
    def chunk(kind, body):
        checksum = struct.pack(">I", zlib.crc32(kind + body))
        return struct.pack(">I", len(body)) + kind + body + checksum

    bits = np.unpackbits(cells[:, :, None], axis=2)[:, :, -depth:].reshape(len(cells), -1)
    rows = np.pad(np.packbits(bits, axis=1), ((0, 0), (1, 0))).tobytes()
    header = struct.pack(">IIBBBBB", *cells.shape[::-1], depth, 0, 0, 0, 0)
    chunks = chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + chunks


STEPS = np.arange(12, dtype="u1").reshape(3, 4)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (text_of(HEIGHT, "P2\n# metres\n4 3\n1000"), HEIGHT),
        (b"P5 4 3 1000\n" + HEIGHT.astype(">u2").tobytes(), HEIGHT),
        (b"P5 4 3 11\n" + STEPS.tobytes(), STEPS),
        (grey_png(STEPS, 4), STEPS),
        (
            raster(((HEIGHT - 400) * 100).astype("i2"), set={"scales": [0.01], "offsets": [400]}),
            HEIGHT,
        ),
    ],
    ids=["plain PGM", "deep PGM", "shallow PGM", "4-bit PNG", "scale and offset"],
)
def test_a_covariate_is_in_the_units_that_the_file_means(read, file, data, expected):
    assert_allclose(read(raster(CELLS), covariates=[file("h", data)]).covariates["h"], expected)


def test_only_a_window_is_read_of_a_covariate_past_the_limit(read, tmp_path):
    path, side = tmp_path / "dem.tif", 60_000
    wide = GRID @ rasterio.Affine.translation(-40_000, -50_000)
    profile = {"dtype": "float32", "transform": wide, "crs": UTM, "tiled": True, "sparse_ok": True}
    with rasterio.open(path, "w", "GTiff", side, side, 1, **profile) as dataset:
        dataset.write(HEIGHT, 1, window=((50_000, 50_003), (40_000, 40_004)))
    assert_array_equal(read(raster(CELLS), covariates=[path]).covariates["dem"], HEIGHT)
    with pytest.raises(ValueError, match="60,000 x 60,000 cells, and the limit"):
        read_scene(path)


def test_no_table_of_a_geopackage_is_dropped(file):
    path = file("many.gpkg", geopackage(CELLS))

    def list_more(numbers):
        with closing(sqlite3.connect(path)) as database, database:
            database.executemany(
                "INSERT INTO gpkg_contents (table_name, data_type) VALUES (?, 'tiles')",
                [(f"t{k}",) for k in numbers],
            )

    list_more(range(299))
    with pytest.raises(ValueError, match="and 288 more; choose the scene"):
        read_scene(path)
    list_more(range(299, 10_000))
    with pytest.raises(ValueError, match="more tables than the limit, 10,000"):
        read_scene(path)


def test_a_geopackage_of_bytes_is_read(read):
    scene = read(geopackage(CELLS))
    assert (scene, scene.transform, scene.crs) == (Scene(CELLS), GRID, UTM)


def test_a_projection_in_keywords_is_read_or_refused_but_never_passed_over(file):
    file("a.prj", "Projection UTM\nZone 19\nDatum WGS84\nUnits METERS\nParameters\n")
    assert read_scene(file("a.asc", esri(CELLS))).crs.to_epsg() == 32619
    with pytest.raises(ValueError, match=r"a\.prj names no projection"):
        read_scene(file("a.tif", raster(CELLS, crs=None)))
    file("a.prj", "ask the surveyor")
    with pytest.raises(ValueError, match=r"a\.prj names no projection"):
        read_scene(file("a.asc", esri(CELLS)))


def test_a_world_file_that_cannot_be_read_is_not_passed_over(file):
    file("a.tfw", "30 0 0\n")
    with pytest.raises(ValueError, match=r"a\.tfw does not place it"):
        read_scene(file("a.tif", tiff(CELLS)))


@pytest.mark.parametrize("write", [image, esri, raster, lambda cells: image(cells, "GIF")])
def test_an_aux_xml_gives_a_scale_and_no_data(file, write):
    band = '<PAMDataset><PAMRasterBand band="1">{}</PAMRasterBand></PAMDataset>'
    file("dem.asc.aux.xml", band.format("<Scale>0.1</Scale>"))
    file("a.aux.xml", band.format("<NoDataValue>2</NoDataValue>"))
    dem = file("dem.asc", esri(10 * HEIGHT, 500_000, 4_099_910, 30))
    path = file("a", write(np.where(INSIDE, CELLS, 2)))
    assert read_scene(path) == CUT
    assert_allclose(read_scene(file("b", image(CELLS)), covariates=[dem]).covariates["dem"], HEIGHT)
    file("a.aux.xml", band[:-9])
    with pytest.raises(ValueError, match=r"damaged.*aux\.xml"):
        read_scene(path)


@pytest.fixture
def server():
    """The address of a server of our own, and the requests that it has had."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.requestline)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{listening.server_port}/a.tif", requests
        listening.shutdown()


def vrt(source):
    return (
        '<VRTDataset rasterXSize="4" rasterYSize="3"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2'
        '</MDI></Metadata><VRTRasterBand dataType="Byte" band="1"><SimpleSource><SourceFilename>'
        f"{source}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    )


def test_a_file_leads_to_no_other_file_and_no_url(tmp_path, file, server):
    url, requests = server
    scene = file("scene.tif", raster(CELLS))
    for source in (scene, f"/vsicurl/{url}"):
        pointer = file("pointer.tif", vrt(source))
        with pytest.raises(ValueError, match="VRT"):
            read_scene(pointer)
        with pytest.raises(ValueError, match="VRT"):
            read_scene(scene, covariates=[pointer])
        file("masked.tif.msk", vrt(source))
        with pytest.raises(ValueError, match=r"mask \(\.msk\)"):
            read_scene(file("masked.tif", raster(CELLS)))
        file("overviewed.tif.ovr", vrt(source))
        assert read_scene(file("overviewed.tif", raster(CELLS))) == Scene(CELLS)
        file(
            "linked.tif.aux.xml",
            f'<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{source}</MDI>'
            "</Metadata></PAMDataset>",
        )
        with pytest.raises(ValueError, match="overviews in another file"):
            read_scene(file("linked.tif", raster(CELLS)))
    for name in (url, f"/vsicurl/{url}"):
        with pytest.raises(FileNotFoundError):
            read_scene(name)
        with pytest.raises(ValueError, match="crs must be"):
            read_scene(scene, crs=name)
    assert not requests


@pytest.mark.parametrize(
    ("module", "data"), [("rasterio", tiff(CELLS)), ("pyarrow.parquet", b"PAR1\x15")], ids=["", ""]
)
def test_a_missing_extra_says_what_to_install(read, monkeypatch, module, data):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"bmrf\[files\]"):
        read(data)
