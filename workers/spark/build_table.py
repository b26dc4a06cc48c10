"""Builds one version of a derived table on Spark, under spark-submit or as an AWS Glue job.

lib/tables/spark-build.ts writes the plan and reads the result. The plan names every file, so nothing here lists a
dataset or knows the ledger. Running a plan again gives the same table. A fault in the user's SQL or rows goes into
the result, so that Glue retries only what a retry can mend.
"""

import argparse
import json
import re
import unicodedata
from functools import reduce
from typing import Any

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

Json = dict[str, Any]

DELETED = "_hoodie_is_deleted"
SETTINGS = {
    "spark.sql.session.timeZone": "UTC",
    # A cast that doesn't fit fails, where it would otherwise give null.
    "spark.sql.ansi.enabled": "true",
    "spark.sql.runSQLOnFiles": "false",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    **{f"spark.sql.parquet.datetimeRebaseModeIn{way}": "CORRECTED" for way in ("Read", "Write")},
    # Hudi would write lists in an old layout, where a struct of one field can't be told from the field.
    "spark.hadoop.parquet.avro.write-old-list-structure": "false",
    "spark.sql.adaptive.coalescePartitions.parallelismFirst": "false",
}
NESTED = (T.ArrayType, T.MapType, T.StructType)
STORED_AS: dict[str, T.DataType] = {
    **dict.fromkeys(("byte", "short", "integer", "void"), T.IntegerType()),
    **dict.fromkeys(("float", "double"), T.DoubleType()),
    **dict.fromkeys(("timestamp", "timestamp_ntz"), T.TimestampType()),
}


class Refusal(Exception):
    """The build must not go on. Its argument is the result."""


def normal(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower())


def nested_names(given: list[str]) -> list[str]:
    """Names that Athena can read inside a struct, each different from the others."""

    def is_readable(name: str) -> bool:
        return all(c == "_" or (c <= "\uffff" and (c.isalpha() or c.isdecimal())) for c in name)

    names: list[str] = []
    for position, name in enumerate(given, 1):
        plain = (name if is_readable(name) else unicodedata.normalize("NFKC", name)).replace("\u0130", "i")
        base = normal("".join(c if is_readable(c) else " " for c in plain)) or f"_{position}"
        free = (f"{base}_{n}" if n > 1 else base for n in range(1, len(given) + 2))
        names.append(next(one for one in free if one not in names))
    return names


def stored(kind: T.DataType) -> T.DataType:
    """The nearest type that Athena has."""
    if isinstance(kind, T.ArrayType):
        return T.ArrayType(stored(kind.elementType))
    if isinstance(kind, T.MapType):
        return T.MapType(T.StringType(), stored(kind.valueType))
    if isinstance(kind, T.StructType):
        named = zip(nested_names(kind.fieldNames()), kind, strict=True)
        return T.StructType([T.StructField(name, stored(field.dataType)) for name, field in named])
    is_kept = kind.typeName() in ("long", "decimal", "boolean", "date", "binary")
    return kind if is_kept else STORED_AS.get(kind.typeName(), T.StringType())


def union(*parts: DataFrame) -> DataFrame:
    return reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), parts)


def read_files(spark: SparkSession, schema: str | T.StructType, paths: list[str], base: str | None = None) -> DataFrame:
    if not paths:
        return spark.createDataFrame([], schema).limit(0)
    folders = {"basePath": base} if base else {"recursiveFileLookup": "true"}
    return spark.read.schema(schema).options(**folders, __globPaths__="false").parquet(*paths)


def read(spark: SparkSession, relation: Json) -> DataFrame:
    schema, groups = relation["schema"], relation["files"]
    if relation["hasFolders"]:
        parts = [read_files(spark, schema, paths, base) for base, paths in groups.items()]
    else:
        parts = [read_files(spark, schema, [path for paths in groups.values() for path in paths])]
    # Spark puts partition columns last, and the empty relation puts them back.
    rows = union(read_files(spark, schema, []), *parts)
    if relation["fileIds"] is None:
        return rows
    lasts = relation.get("lastRecords", {})
    files = [(one, lasts.get(str(one))) for one in relation["fileIds"]]
    wanted = spark.createDataFrame(files, "wanted bigint, last_wanted bigint")
    is_within = wanted["last_wanted"].isNull() | (rows["_source_record"] <= wanted["last_wanted"])
    return rows.join(F.broadcast(wanted), (rows["_source_file_id"] == wanted["wanted"]) & is_within, "semi")


def create_views(spark: SparkSession, inputs: list[Json]) -> None:
    for relation in inputs:
        for name in relation["names"]:
            read(spark, relation).createOrReplaceTempView(f"`{name}`")


def select(spark: SparkSession, sql: str) -> DataFrame:
    """The parentheses let nothing but a query through."""
    return spark.sql(f"SELECT * FROM ({sql.rstrip().rstrip(';')}\n)")


def result_rows(spark: SparkSession, plan: Json) -> DataFrame:
    """The result of the table's SQL, in the names and types that are stored."""
    rows = select(spark, plan["sql"])
    names = [normal(name) for name in rows.columns]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise Refusal({"error": f"Two columns would both be stored as {repeated[0]}. Rename one in sql."})
    rows = rows.toDF(*names)
    prefix = plan["upsert"]["carriedPrefix"] if "upsert" in plan else ""
    carried = [name for name in names if prefix and name.startswith(f"{prefix}_")]
    sources = {name: name for name in names if name not in carried}
    for name in carried:
        sources.setdefault(name.removeprefix(prefix), name)
    for name, reason in plan["needs"].items():
        if name not in sources:
            raise Refusal({"error": f"{reason} needs the column {name}, but there are only: {', '.join(sources)}."})

    def value(name: str, source: str) -> Column:
        kind = stored(rows.schema[source].dataType)
        cast = rows[source].cast(kind)
        if name in plan["partitionBy"] and kind.typeName() not in ("string", "integer", "long", "boolean", "date"):
            raise Refusal({"error": f"{name} can't name a folder. Partition by text, an integer, a boolean or a date."})
        # A folder's name can't tell empty text from null.
        return F.when(cast != "", cast) if name in plan["partitionBy"] and kind == T.StringType() else cast

    return rows.select(*[value(name, source).alias(name) for name, source in sources.items()])


def refuse_any(plan: Json, suspects: list[tuple[str, DataFrame]]) -> None:
    violations = []
    for title, rows in suspects:
        if count := rows.count():
            shown = rows.limit(plan["rowsShown"]).select(F.to_json(F.struct("*"), {"ignoreNullFields": "false"}))
            violations.append({"title": title, "count": count, "rows": sorted(row[0] for row in shown.collect())})
    if violations:
        raise Refusal({"violations": violations})


def check(spark: SparkSession, plan: Json, rows: DataFrame) -> int:
    create_views(spark, plan["checkInputs"])
    for name in plan["names"]:
        rows.createOrReplaceTempView(f"`{name}`")
    refuse_any(plan, [(one["title"], select(spark, one["sql"])) for one in plan["checks"]])
    return rows.count()


def unmoved(url: Column, moves: list[Json]) -> Column:
    """A path as if the lake had stayed where it began, as in lib/tables/moves.ts."""
    result = url
    for move in reversed(moves):
        rest = url.substr(F.lit(len(move["from"]) + 1), F.length(url))
        result = F.when(url.startswith(move["from"]), F.concat(F.lit(move["to"]), rest)).otherwise(result)
    return result


def newest(rows: DataFrame, rules: Json) -> DataFrame:
    """Ranks a key's rows as lib/tables/duckdb-upsert.ts does."""
    ranking = [name for name in rules["rank"] if name in rows.columns] + [DELETED]
    others = sorted(set(rows.columns) - {*rules["key"], *ranking}) if rules["mayTie"] else []

    def term_of(name: str) -> Column:
        kind = rows.schema[name].dataType
        if name == "_source_file" and kind == T.StringType():
            return unmoved(F.col(name), rules["moves"])
        return F.to_json(name) if isinstance(kind, NESTED) else F.col(name)

    terms = [term_of(name) for name in ranking + others]
    place = F.row_number().over(Window.partitionBy(*rules["key"]).orderBy(*[term.desc_nulls_last() for term in terms]))
    return rows.withColumn("#place", place).where(F.col("#place") == 1).drop("#place")


def write_parquet(plan: Json, rows: DataFrame, folder: str, partition_by: list[str]) -> None:
    # Rebalancing gives files of about the advised size, and so one file for a small partition.
    columns = f"({', '.join(f'`{name}`' for name in partition_by)})" if partition_by else ""
    balanced = rows.sparkSession.sql(f"SELECT /*+ REBALANCE{columns} */ * FROM {{rows}}", rows=rows)
    writer = balanced.write.partitionBy(*partition_by)
    writer.mode("overwrite").parquet(folder, compression=plan["compression"])


def write_hudi(plan: Json, winners: DataFrame, replaced: DataFrame) -> None:
    """One commit. The winners are settled, so Hudi has only to store them and drop the rows that they replace."""
    hudi, key, partition_by = plan["hudi"], plan["upsert"]["key"], plan["partitionBy"]
    live = winners.where(~F.col(DELETED))
    same_place = [F.col(name).eqNullSafe(F.col(f"#{name}")) for name in {*key, *partition_by}]
    places = live.select(*[F.col(name).alias(f"#{name}") for name in {*key, *partition_by}])
    changes = union(live, replaced.join(places, same_place, "anti").withColumn(DELETED, F.lit(True)))
    # Hudi's own way to join several fields can give two keys one text, and it refuses an empty one.
    is_binary = {name: winners.schema[name].dataType == T.BinaryType() for name in key}
    parts = [F.hex(name) if is_binary[name] else F.col(name).cast("string") for name in key]
    generator = "Complex" if len(partition_by) > 1 else "Simple" if partition_by else "Nonpartitioned"
    write = {
        "operation": "upsert",
        "table.type": "COPY_ON_WRITE",
        "recordkey.field": "_key",
        "precombine.field": hudi["orderingField"] or "_key",
        "partitionpath.field": ",".join(partition_by),
        "keygenerator.class": f"org.apache.hudi.keygen.{generator}KeyGenerator",
        "hive_style_partitioning": "true",
        "partitionpath.urlencode": "true",
    }
    options = {
        **{f"hoodie.datasource.write.{name}": value for name, value in write.items()},
        "hoodie.table.name": hudi["name"],
        "hoodie.combine.before.upsert": "false",
        "hoodie.index.type": "SIMPLE",
        "hoodie.metadata.enable": "false",
        "hoodie.embed.timeline.server": "false",
        "hoodie.cleaner.policy": "KEEP_LATEST_BY_HOURS",
        "hoodie.cleaner.hours.retained": str(hudi["keepHours"]),
        "hoodie.parquet.compression.codec": plan["compression"],
        "hoodie.parquet.max.file.size": str(plan["fileBytes"]),
        "hoodie.parquet.small.file.limit": str(plan["fileBytes"] * 4 // 5),
    }
    writer = changes.withColumn("_key", F.to_json(F.array(*parts))).write.format("hudi").options(**options)
    writer.mode("append" if hudi["exists"] else "overwrite").save(plan["output"])


def upsert(spark: SparkSession, plan: Json, rows: DataFrame) -> tuple[DataFrame, DataFrame, DataFrame]:
    """Writes the tombstones. Returns the table's rows, the changed keys' winners, and the rows that those replace."""
    rules, key = plan["upsert"], plan["upsert"]["key"]
    place = ["_source_file", "_source_line", "_source_record"]
    null_keys = rows.where(F.array_contains(F.array(*[F.isnull(name) for name in key]), True))
    refuse_any(plan, [(rules["nullKeyTitle"], null_keys.select(*place) if {*place} <= {*rows.columns} else null_keys)])

    old = rows.limit(0)
    if rules["previous"]:
        old = union(old, read(spark, rules["previous"])).select(*rows.columns)
    elif plan["hudi"] and plan["hudi"]["exists"]:
        old = union(old, spark.read.format("hudi").load(plan["output"])).select(*rows.columns)
    remembered = [name for name in rows.columns if name in key + rules["rank"]]
    tombstones = read_files(spark, rows.select(*remembered).schema, rules["tombstones"])
    changes = rows.withColumn(DELETED, F.coalesce(F.expr(rules["deleteWhen"]).cast("boolean"), F.lit(False)))
    keys = changes.select(*key).localCheckpoint()
    replaced = old.join(keys, key, "semi").localCheckpoint()
    rivals = [
        replaced.withColumn(DELETED, F.lit(False)),
        tombstones.join(keys, key, "semi").withColumn(DELETED, F.lit(True)),
    ]
    winners = newest(union(changes, *rivals), rules).localCheckpoint()
    deleted = union(winners.where(DELETED).select(*remembered), tombstones.join(keys, key, "anti"))
    write_parquet(plan, deleted, rules["tombstonesOutput"], [])
    return union(winners.where(~F.col(DELETED)).drop(DELETED), old.join(keys, key, "anti")), winners, replaced


def build(spark: SparkSession, plan: Json) -> Json:
    create_views(spark, plan["inputs"])
    rows = result_rows(spark, plan)
    result: Json = {"columns": [{"name": field.name, "type": field.dataType.simpleString()} for field in rows.schema]}
    if "upsert" in plan:
        rows, winners, replaced = upsert(spark, plan, rows)
    if not plan["hudi"]:
        write_parquet(plan, rows, plan["output"], plan["partitionBy"])
        written = spark.read.schema(rows.schema).option("__globPaths__", "false").parquet(plan["output"])
        return {**result, "rows": check(spark, plan, written)}
    # A Hudi commit shows at once, so the checks see the rows that it will give.
    result["rows"] = check(spark, plan, rows)
    write_hudi(plan, winners, replaced)
    files = spark.read.format("hudi").load(plan["output"]).inputFiles()
    return {**result, "hudiFiles": [path.rsplit("/", 1)[1] for path in files]}


def main() -> None:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--plan", required=True)
    # Glue adds arguments of its own.
    arguments, _ = parser.parse_known_args()
    spark = SparkSession.builder.appName("lakeledger").config(map=dict(SETTINGS)).getOrCreate()
    plan: Json = json.loads(spark.read.option("__globPaths__", "false").text(arguments.plan).collect()[0][0])
    spark.conf.set("spark.sql.adaptive.advisoryPartitionSizeInBytes", str(plan["fileBytes"]))
    try:
        result = build(spark, plan)
    except Refusal as refusal:
        result = refusal.args[0]
    except AnalysisException as error:
        result = {"error": str(error).split(";\n")[0]}
    spark.range(1, numPartitions=1).select(F.lit(json.dumps(result))).write.mode("overwrite").text(plan["result"])


if __name__ == "__main__":
    main()
