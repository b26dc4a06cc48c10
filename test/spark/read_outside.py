"""Reads a lake as its users' own jobs would, and prints what each reader found as JSON."""

import json
import sys

import pyarrow.dataset  # type: ignore[import-untyped]
from pyspark.sql import SparkSession

dataset, hudi_table = sys.argv[1:]
spark = (
    SparkSession.builder.master("local[1]")
    .config("spark.sql.session.timeZone", "UTC")
    .config("spark.ui.enabled", "false")
    .config("spark.serializer", "org.apache.spark.serializer.KryoSerializer")
    .getOrCreate()
)
frame = spark.read.option("mergeSchema", "true").parquet(dataset)
table = pyarrow.dataset.dataset(dataset, partitioning="hive").to_table().sort_by("id")
found = {
    "spark": {"types": dict(frame.dtypes), "rows": [json.loads(row) for row in frame.sort("id").toJSON().collect()]},
    "pyarrow": {"types": {field.name: str(field.type) for field in table.schema}, "rows": table.to_pylist()},
    "hudi": [list(row) for row in spark.read.format("hudi").load(hudi_table).select("id", "mode").sort("id").collect()],
}
print(json.dumps(found, default=str))
