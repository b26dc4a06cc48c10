// A dataset as the catalog should show it.
import type { CatalogPartition, CatalogTable } from "../../catalog/catalog";
import type { Dataset } from "../../config/dataset";
import { asFolder, isS3 } from "../../config/paths";
import { unfinishedBatches } from "../../ledger/batches";
import { drawCatalogMark } from "../../ledger/datasets";
import { liveOutputs, type Output } from "../../ledger/outputs";
import { schemaCovering, schemaHistory, type SchemaVersion } from "../../ledger/schemas";
import { normalizeName } from "../../schema/names";
import { fileFields, partitionFields } from "../../schema/types";
import { withComment } from "../comments";
import { catalogDeadLetters } from "../dead-letters";
import { folderOf, type Lake } from "../../lake/lake";

/** The table, and the partitions that hold these Parquet files. By default it has the newest schema that covers them. */
export async function catalogEntry(
  { store, database }: Lake,
  dataset: Dataset,
  parquet: Output[],
  under?: SchemaVersion,
): Promise<[CatalogTable, CatalogPartition[]]> {
  const { schema, version } = under ?? (await schemaCovering(database, dataset.name, parquet))!;
  const folderUrl = (key: string): string => asFolder(store.url(folderOf(key)));
  const table = {
    name: normalizeName(dataset.name),
    location: folderUrl(dataset.destination.path),
    version,
    columns: fileFields(schema).map((field) => withComment(dataset, field)),
    partitionKeys: partitionFields(schema).map((field) => withComment(dataset, field)),
  };
  const partitions = new Map(parquet.map(({ key, partition }) => [folderUrl(key), partition]));
  return [
    table,
    schema.partitionBy.length === 0 ? [] : [...partitions].map(([location, values]) => ({ location, values })),
  ];
}

/** Tells the catalog of a published batch's outputs. */
export async function catalogOutputs(lake: Lake, dataset: Dataset, batchId: number, outputs: Output[]): Promise<void> {
  const { store, catalog, database } = lake;
  if (!catalog) return isS3(store.url("")) ? drawCatalogMark(database, dataset.name) : undefined;
  if (outputs.length > 0) await catalogDeadLetters(lake, dataset);
  const parquet = outputs.filter(({ kind }) => kind === "parquet");
  const batch = (await unfinishedBatches(database, dataset.name)).find((one) => one.batchId === batchId);
  if (batch?.rebuilds) await catalog.replace(...(await catalogEntry(lake, dataset, parquet)));
  else if (batch && parquet.length > 0) await catalog.register(...(await catalogEntry(lake, dataset, parquet)));
}

export async function catalogDifferences(lake: Lake, dataset: Dataset): Promise<string[]> {
  const { catalog, database } = lake;
  const outputs = catalog ? await liveOutputs(database, dataset.name, "parquet") : [];
  const unfinished = new Set((await unfinishedBatches(database, dataset.name)).map(({ batchId }) => batchId));
  const cataloged = outputs.filter(({ batchId }) => !unfinished.has(batchId));
  if (cataloged.length === 0) return [];
  // A batch adds its columns to the ledger before it commits, so the catalog may rightly have any later version.
  const needed = cataloged.reduce((version, output) => Math.max(version, output.schemaVersion!), 0);
  let differences: string[] = [];
  for (const version of (await schemaHistory(database, dataset.name, needed)).reverse()) {
    differences = await catalog!.differences(...(await catalogEntry(lake, dataset, cataloged, version)));
    if (differences.length === 0) break;
  }
  return differences;
}

export async function catalogAll(lake: Lake, dataset: Dataset): Promise<void> {
  const { catalog, database } = lake;
  if (!catalog) return;
  const outputs = await liveOutputs(database, dataset.name, "parquet");
  await catalog.rewind(normalizeName(dataset.name));
  if (outputs.length === 0) return;
  await catalogDeadLetters(lake, dataset);
  await catalog.replace(...(await catalogEntry(lake, dataset, outputs)));
}
