"""A streaming read and a partitioned write. Polars infers from its default sample, and fails on a broken line."""

import sys

import polars as pl


def main(source: str, output: str) -> None:
    time = pl.col("event_timestamp")
    (
        pl.scan_ndjson(f"{source}/**/*.ndjson", include_file_paths="filename")
        .with_columns(time.str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ"))
        .with_columns(year=time.dt.year(), month=time.dt.month(), day=time.dt.day())
        .sink_parquet(pl.PartitionBy(output, key=["year", "month", "day", "MODE"]), compression="snappy", mkdir=True)
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
