"""Parquet tables."""

from __future__ import annotations

from typing import IO

from bmrf._base.notices import optional_module
from bmrf.io.formats.content import Table
from bmrf.io.formats.limits import check_lines
from bmrf.io.request import Request, decoding


def read_parquet(stream: IO[bytes], request: Request) -> Table:
    parquet = optional_module("pyarrow.parquet", "reading Parquet")
    with decoding("Parquet file"):
        file = parquet.ParquetFile(stream)
    check_lines(file.metadata.num_rows, request)
    with decoding("Parquet file"):
        # Lists and records can be neither coordinates, values nor covariates.
        flat = [field.name for field in file.schema_arrow if not field.type.num_fields]
        frame = file.read(flat, use_threads=False, use_pandas_metadata=True).to_pandas()
    return Table(frame, {"format": "a Parquet table"})
