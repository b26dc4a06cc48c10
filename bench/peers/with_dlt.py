"""dlt's filesystem source and destination. It keeps nested values as JSON here, and does not partition by value."""

import sys

import dlt
from dlt.sources.filesystem import filesystem, read_jsonl


def main(source: str, output: str) -> None:
    events = (filesystem(bucket_url=source, file_glob="**/*.ndjson") | read_jsonl()).with_name("events")
    events.max_table_nesting = 0
    destination = dlt.destinations.filesystem(output)
    pipeline = dlt.pipeline("bench", pipelines_dir=f"{output}-state", destination=destination, dataset_name="lake")
    pipeline.run(events, loader_file_format="parquet")


if __name__ == "__main__":
    main(*sys.argv[1:])
