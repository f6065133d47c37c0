"""Each format, written without any help from bmrf. A writer takes a 2-D array and gives bytes."""

import gzip
import io
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import rasterio.shutil
import tifffile
from PIL import Image, TiffImagePlugin


def random_cells(rng, gaps=0.0):
    """Zeros and ones, with NaN for a share of them, but never along the first row or column."""
    cells = rng.integers(0, 2, rng.integers(3, 12, 2)).astype(float)
    cells[1:, 1:][rng.random(cells[1:, 1:].shape) < gaps] = np.nan
    cells[0, :2] = 0, 1
    return cells


def saved(save):
    stream = io.BytesIO()
    save(stream)
    return stream.getvalue()


def long_frame(cells):
    rows, cols = np.indices(cells.shape).reshape(2, -1)
    return pd.DataFrame({"row": rows, "col": cols, "value": pd.array(cells.ravel(), "Int64")})


def map_frame(cells):
    table = long_frame(cells)
    return pd.DataFrame(
        {
            "Seen": table["value"].map({0: "absent", 1: "Present"}),
            "LON": (table["col"] / 12 - 150).round(3),
            "LAT": (64 - table["row"] / 30).round(3),
        }
    ).sample(frac=1, random_state=0)


def r_frame(cells):
    names = [f"V{k + 1}" for k in range(cells.shape[1])]
    return pd.DataFrame(cells, range(1, len(cells) + 1), names).astype("Int64")


def text_of(cells, header="", fmt="%g", **options):
    return saved(lambda f: np.savetxt(f, cells, fmt, header=header, comments="", **options))


def esri(cells, west=0, south=0, size=1):
    header = (
        f"ncols {cells.shape[1]}\nnrows {len(cells)}\nxllcorner {west}\nyllcorner {south}\n"
        f"cellsize {size}\nNODATA_value -9999"
    )
    return text_of(np.nan_to_num(cells, nan=-9999), header)


def sgems(cells):
    header = f"{cells.shape[1]} {len(cells)} 1\n1\nfacies"
    return text_of(np.nan_to_num(cells[::-1], nan=-9966699).ravel(), header)


def gslib(cells):
    header = f"A training image\n1 {cells.shape[1]} {len(cells)} 1\nrock type"
    return text_of(np.nan_to_num(cells[::-1], nan=-999).ravel(), header, "%10.4f")


def geotiff_lzw(cells):
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[42113] = "nan"
    image = Image.fromarray(cells.astype(np.float32))
    return saved(lambda f: image.save(f, "TIFF", compression="tiff_lzw", tiffinfo=tags))


def tiff(array, no_data=None, extratags=(), **options):
    tags = [*extratags, *([(42113, "s", 0, str(no_data))] if no_data is not None else [])]
    return saved(lambda f: tifffile.imwrite(f, array, extratags=tags, **options))


# Cells of 30 m in UTM zone 18 N.
GRID = rasterio.Affine(30, 0, 500_000, 0, -30, 4_100_000)


def raster(bands, transform=GRID, crs="EPSG:32618", driver="GTiff", mask=None, set=(), **profile):
    """As GDAL writes it. `set` holds further attributes of the dataset."""
    bands = np.array(bands, ndmin=3)
    profile |= dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        path = Path(folder, "cells")
        profile |= {"dtype": bands.dtype, "transform": transform, "crs": crs}
        with rasterio.open(path, "w", driver, **profile) as out:
            out.write(bands)
            for name, entry in dict(set).items():
                setattr(out, name, entry)
            if mask is not None:
                out.write_mask(mask)
        return path.read_bytes()


def geopackage(cells, **profile):
    with (
        rasterio.MemoryFile(raster(cells, **profile)) as tif,
        tempfile.TemporaryDirectory() as folder,
    ):
        rasterio.shutil.copy(tif.name, Path(folder, "cells.gpkg"), driver="GPKG")
        return Path(folder, "cells.gpkg").read_bytes()


def zipped(**members):
    def save(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(save)


def grass(cells):
    header = f"north: {len(cells)}\nsouth: 0\neast: {cells.shape[1]}\nwest: 0\n"
    header += f"rows: {len(cells)}\ncols: {cells.shape[1]}\n"
    return header.encode() + text_of(cells).replace(b"nan", b"*")


def surfer(cells):
    header = f"DSAA\n{cells.shape[1]} {len(cells)}\n1 {cells.shape[1]}\n1 {len(cells)}\n0 1"
    return text_of(np.nan_to_num(cells[::-1], nan=1.70141e38), header)


def image(array, kind="PNG", mode=None):
    return saved(lambda f: Image.fromarray(array).convert(mode).save(f, kind))


def png_with_alpha(cells):
    return image(np.dstack([cells == 1, 255 * ~np.isnan(cells)]).astype(np.uint8))


def pbm(cells):
    header = f"P4\n# made here\n{cells.shape[1]} {len(cells)}\n".encode()
    return header + np.packbits(cells == 1, axis=1).tobytes()


def csv(frame, **options):
    return frame.to_csv(**options).encode()


# Formats in which NaN is an unobserved cell.
WITH_GAPS = {
    "tidy": lambda c: csv(long_frame(c), index=False),
    "tidy with index": lambda c: csv(long_frame(c)),
    "tidy from 1, tabs": lambda c: csv(long_frame(c) + np.array([1, 1, 0]), sep="\t", index=False),
    "R table": lambda c: csv(long_frame(c), sep=" ", na_rep="NA", index_label=False),
    "aligned table": lambda c: long_frame(c).to_string().encode(),
    "savetxt table": lambda c: text_of(long_frame(c).to_numpy(float), "# row col value", "%.18e"),
    "gzip": lambda c: gzip.compress(csv(long_frame(c), index=False)),
    "zip": lambda c: zipped(**{"a/plot.csv": csv(long_frame(c)), "README.txt": "Plot 3"}),
    "parquet": lambda c: saved(long_frame(c).to_parquet),
    "map": lambda c: csv(map_frame(c), index=False),
    "map, decimal commas": lambda c: csv(map_frame(c), index=False, sep=";", decimal=","),
    "xlsx table": lambda c: saved(lambda f: map_frame(c).to_excel(f, startrow=2, startcol=1)),
    "matrix": text_of,
    "savetxt matrix": lambda c: text_of(2 * c - 1, "# a title", "%.18e", delimiter=","),
    "bare csv": lambda c: csv(pd.DataFrame(c), index=False, header=False),
    "pandas matrix": lambda c: csv(pd.DataFrame(c)),
    "pandas header": lambda c: csv(pd.DataFrame(c), index=False),
    "pandas index": lambda c: csv(pd.DataFrame(c), header=False, sep="\t"),
    "pandas print": lambda c: pd.DataFrame(c).to_string().encode(),
    "R write.csv": lambda c: csv(r_frame(c).rename(index=str), quoting=2, na_rep="NA"),
    "R write.table": lambda c: csv(r_frame(c), sep=" ", na_rep="NA", index_label=False),
    "R header": lambda c: csv(r_frame(c).astype("boolean"), na_rep="NA", index=False),
    "named rows": lambda c: csv(r_frame(c).rename(index="r{}".format), index_label="id", sep=";"),
    "xlsx matrix": lambda c: saved(lambda f: pd.DataFrame(c).to_excel(f, startrow=1, startcol=2)),
    "npy": lambda c: saved(lambda f: np.save(f, np.asfortranarray(c, ">f4"))),
}
# Formats in which NaN is a cell outside the region.
WITH_NO_DATA = {
    "esri": esri,
    "sgems": sgems,
    "gslib": gslib,
    "geotiff lzw": geotiff_lzw,
    "tiff float64": lambda c: tiff(np.nan_to_num(c, nan=-1.7e308), -1.7e308, compression="zlib"),
    "tiff float32": lambda c: tiff(np.nan_to_num(c, nan=-3.4028235e38).astype("f4"), -3.40282e38),
    "tiff int8": lambda c: tiff(np.nan_to_num(2 * c - 1, nan=-128).astype("i1"), -128),
    "tiff big-endian": lambda c: tiff(np.nan_to_num(c, nan=-9).astype(">i2"), -9, tile=(16, 16)),
    "tiff uint32": lambda c: tiff(np.nan_to_num(c, nan=2**32 - 1).astype("u4"), 2**32 - 1),
    "tiff uint8": lambda c: tiff(np.nan_to_num(c, nan=255).astype("u1"), 255, bigtiff=True),
    "geotiff zstd": lambda c: raster(c, nodata=np.nan, compress="zstd"),
    "geotiff with a mask": lambda c: raster((c == 1).astype("u1"), mask=~np.isnan(c)),
    "geopackage": lambda c: geopackage(np.nan_to_num(c, nan=-9).astype("f4"), nodata=-9),
    "grass": grass,
    "surfer": surfer,
    "png with alpha": png_with_alpha,
}
COMPLETE = {
    "digits": lambda c: text_of(c, delimiter=""),
    "pbm": pbm,
    "plain pbm": lambda c: text_of(c, f"P1\n{c.shape[1]} {len(c)}"),
    "png": lambda c: image(c.astype(np.uint8)),
    "png 16 bit": lambda c: image(c.astype(np.uint16)),
    "tiff 1 bit, black is zero": lambda c: image(c.astype(bool), "TIFF"),
    "npy of booleans": lambda c: saved(lambda f: np.save(f, c == 1)),
}
WRITERS = WITH_GAPS | WITH_NO_DATA | COMPLETE
