"""Reads folders of Parquet with pyarrow and Spark, and writes the rows that each found beside the folder, as JSON."""

import json
import struct
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow.dataset  # type: ignore[import-untyped]
from pyspark.sql import SparkSession


def spell(scalar: pyarrow.Scalar) -> object:
    """As test/convert/random-tables.ts does, except that a struct keeps its names."""
    if not scalar.is_valid:
        return None
    if isinstance(scalar, pyarrow.StructScalar):
        return {name: spell(member) for name, member in scalar.items()}
    if isinstance(scalar, pyarrow.MapScalar):
        return [[spell(pair[0]), spell(pair[1])] for pair in scalar.values]
    if isinstance(scalar, pyarrow.ListScalar):
        return [spell(item) for item in scalar.values]
    if isinstance(scalar, pyarrow.TimestampScalar):
        return str(scalar.value)
    return spell_plain(scalar.as_py())


def spell_plain(value: object) -> str:
    if isinstance(value, str):
        return value.encode().hex()
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, float):
        return struct.pack("<d", value).hex()
    if isinstance(value, date):
        return str((value - date(1970, 1, 1)).days)
    if isinstance(value, Decimal):
        return str(int(f"{value:f}".replace(".", "")))
    return str(value).lower()


def rows_of(batches: list[pyarrow.RecordBatch]) -> list[object]:
    return [spell(row) for batch in batches for row in batch.to_struct_array()]


spark = (
    SparkSession.builder.master("local[2]")
    .config("spark.sql.session.timeZone", "UTC")
    .config("spark.ui.enabled", "false")
    .config("spark.sql.parquet.datetimeRebaseModeInRead", "CORRECTED")
    # Small splits make Spark choose row groups by their offsets.
    .config("spark.sql.files.maxPartitionBytes", "200k")
    .getOrCreate()
)
for folder in sys.argv[1:]:
    found = {
        "pyarrow": rows_of(pyarrow.dataset.dataset(folder).to_table().to_batches()),
        "spark": rows_of(spark.read.parquet(folder)._collect_as_arrow()),
    }
    Path(f"{folder}.json").write_text(json.dumps(found))
