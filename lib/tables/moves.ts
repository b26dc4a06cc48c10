// `_source_file` is a full path, so it changes when the lake moves. To rank rows, each path is read as if the lake had
// stayed where it began.
import { existsSync } from "node:fs";
import { posix } from "node:path";
import type { Dataset } from "../config/dataset";
import { asFolder, isS3 } from "../config/paths";
import type { Engine } from "../duckdb/engine";
import { quotePaths, quoteText } from "../duckdb/sql";
import type { Lake } from "../lake/lake";
import type { Queries } from "../ledger/database";
import { addPlace, fileKeys, markAllPlaces, readPlaces } from "../ledger/identity";
import { liveOutputs } from "../ledger/outputs";
import { isLocal } from "./versions";

/** A path that starts with `from` counts as starting with `to`. The first that fits applies. */
export interface Move {
  from: string;
  to: string;
}

const FILES_IN_A_READ = 1000;

/** Empty for a lake that has always been in one place. */
export async function readMoves(db: Queries, datasets: Dataset[]): Promise<Move[]> {
  const { places } = await readPlaces(db);
  if (places.length < 2) return [];
  // A source that is named from the lake moves with it, even if it is outside.
  const beside = datasets.map(({ source }) => source.path).filter((path) => path.startsWith("../"));
  const at = (place: string, path: string): string => asFolder(isS3(place) ? place : posix.resolve(place, path));
  return [...new Set(["", ...beside])]
    .flatMap((path) => places.map((place) => ({ from: at(place, path), to: at(places[0]!, path) })))
    .sort((a, b) => b.from.length - a.from.length);
}

export function unmoved(url: string, moves: Move[]): string {
  const move = moves.find(({ from }) => url.startsWith(from));
  return move ? move.to + url.slice(move.from.length) : url;
}

/** `unmoved`, for DuckDB. */
export function unmovedSql(url: string, moves: Move[]): string {
  const cases = moves.map(
    ({ from, to }) =>
      `WHEN starts_with(${url}, ${quoteText(from)}) THEN ${quoteText(to)} || substr(${url}, ${[...from].length + 1})`,
  );
  return cases.length === 0 ? url : `CASE ${cases.join(" ")} ELSE ${url} END`;
}

/** The places in the rows of some Parquet files: what stands before a file's key in its `_source_file`. */
async function placesIn(db: Queries, engine: Engine, paths: string[]): Promise<string[]> {
  const samples = await engine.rows<{ url: string; id: string }>(
    `SELECT arg_min(_source_file, _source_file_id) AS url, min(_source_file_id) AS id
     FROM (SELECT DISTINCT _source_file, _source_file_id
           FROM read_parquet(${quotePaths(paths)}, hive_partitioning = false))
     GROUP BY parse_dirpath(_source_file)`,
  );
  const keys = await fileKeys(
    db,
    samples.map(({ id }) => Number(id)),
  );
  return samples.flatMap(({ url, id }) => {
    const ending = `/${keys.get(Number(id))}`;
    return url.endsWith(ending) ? [url.slice(0, -ending.length)] : [];
  });
}

/** Learns where a local lake was under version 0.1, which kept no list. It reads the rows once in the life of a lake. */
export async function recoverPlaces({ store, database }: Lake, engine: Engine, datasets: Dataset[]): Promise<void> {
  if (!isLocal(store) || (await readPlaces(database)).hasAll) return;
  for (const { name } of datasets) {
    const paths = (await liveOutputs(database, name, "parquet")).map(({ key }) => store.url(key));
    for (let start = 0; start < paths.length; start += FILES_IN_A_READ) {
      const present = paths.slice(start, start + FILES_IN_A_READ).filter((path) => existsSync(path));
      // A file that is damaged, or was just compacted, must not stop this build. The next one tries again.
      const places = present.length === 0 ? [] : await placesIn(database, engine, present).catch(() => undefined);
      if (!places) return;
      for (const place of new Set(places)) await addPlace(database, place);
    }
  }
  await markAllPlaces(database);
}
