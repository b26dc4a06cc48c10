"""The usual Glue job: a permissive read, corrupt records split off, and a partitioned write."""

import sys

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

CORRUPT = "_corrupt_record"


def main(source: str, output: str) -> None:
    spark = (
        SparkSession.builder.master("local[*]")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.memory", "4g")
        .config("spark.ui.enabled", "false")
        .config("spark.sql.session.timeZone", "UTC")
        .getOrCreate()
    )
    records = spark.read.json(source, mode="PERMISSIVE", columnNameOfCorruptRecord=CORRUPT, recursiveFileLookup=True)
    records = records.withColumn("filename", F.input_file_name())
    # Spark adds the column only if it met a corrupt record, and then asks for a cache before it is queried alone.
    if CORRUPT in records.columns:
        records = records.cache()
        records.where(F.col(CORRUPT).isNotNull()).select(CORRUPT).write.text(f"{output}-corrupt")
        records = records.where(F.col(CORRUPT).isNull()).drop(CORRUPT)
    time = F.to_timestamp("event_timestamp")
    columns = {"event_timestamp": time, "year": F.year(time), "month": F.month(time), "day": F.dayofmonth(time)}
    records.withColumns(columns).write.partitionBy("year", "month", "day", "MODE").parquet(output)
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
