"""ClickHouse in one process: a partitioned write with the schema given. It fails on a broken line."""

import sys

import chdb

SCHEMA = """
    id String, event_timestamp DateTime64(3), MODE String, user_id Int64, score Float64, is_labelled Bool,
    metadata Tuple(
        app_version String, user_agent String, session String, geo Tuple(country String, lat Float64, lon Float64)
    ),
    payload Tuple(
        transaction_id String, note Nullable(String),
        items Array(Tuple(sku String, quantity Int64, price Float64, tags Array(String)))
    )
"""
FOLDER = "concat(formatDateTime(event_timestamp, '%Y-%m-%d'), '-', MODE)"


def main(source: str, output: str) -> None:
    chdb.query(f"""
        INSERT INTO FUNCTION file('{output}/{{_partition_id}}/part.parquet', Parquet) PARTITION BY {FOLDER}
        SELECT *, _path AS filename FROM file('{source}/**/*.ndjson', JSONEachRow, '{SCHEMA}')
        SETTINGS date_time_input_format = 'best_effort', output_format_parquet_compression_method = 'snappy'
    """)


if __name__ == "__main__":
    main(*sys.argv[1:])
