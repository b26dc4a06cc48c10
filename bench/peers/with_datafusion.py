"""One COPY with partitions. DataFusion infers from a sample, keeps no file name, and fails on a broken line."""

import sys

from datafusion import SessionConfig, SessionContext

TIME = "CAST(event_timestamp AS TIMESTAMP)"


def main(source: str, output: str) -> None:
    context = SessionContext(SessionConfig({"datafusion.execution.listing_table_ignore_subdirectory": "false"}))
    context.register_json("events", f"{source}/", file_extension=".ndjson")
    parts = ", ".join(f"CAST(date_part('{part}', {TIME}) AS VARCHAR) AS {part}" for part in ("year", "month", "day"))
    context.sql(f"""
        COPY (SELECT * EXCLUDE (event_timestamp, "MODE"), {TIME} AS event_timestamp, {parts}, "MODE" AS mode
              FROM events)
        TO '{output}/' STORED AS PARQUET PARTITIONED BY (year, month, day, mode) OPTIONS (compression snappy)
    """).collect()


if __name__ == "__main__":
    main(*sys.argv[1:])
