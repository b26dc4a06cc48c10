// What a config can't be reconciled with. Each refusal names the command that resolves it.
import type { Dataset } from "../../config/dataset";
import { UsageError } from "../../errors";
import { folderUrl, overlap, pathWithin } from "../../lake/dataset";
import type { Queries } from "../../ledger/database";
import { hasReadFolder, type Registry, type StoredDataset, writersOfFolder } from "../../ledger/datasets";
import type { Store } from "../../store/store";

interface Reach {
  store: Store;
  database: Queries;
}

export const FOLDER_KEYS = { parquet: "path", dead_letters: "dead_letters" } as const;

export function renameOrDrop(old: string, name: string, hasFiles: boolean): string {
  const rename = `${hasFiles ? `lakeledger drop ${name}, and then ` : ""}lakeledger rename ${old} ${name}`;
  return `If ${name} is the new name of ${old}, run: ${rename}. If ${old} is finished with, run: lakeledger drop ${old}`;
}

/** The other datasets that are on record with one of a dataset's output folders. */
export function folderRivals(store: Store, { datasets }: Registry, { name, destination }: Dataset): StoredDataset[] {
  const isShared = (other: string | null): boolean =>
    other !== null && [destination.path, destination.dead_letters].some((own) => overlap(store, own, other));
  return datasets.filter((other) => other.name !== name && [other.destination, other.deadLetters].some(isShared));
}

/** The other datasets that have files in one of a dataset's output folders, or in a folder around it. */
export async function otherWriters(
  { store, database }: Reach,
  registry: Registry,
  name: string,
  folder: string,
): Promise<string[]> {
  const around = registry.datasets
    .flatMap((other) => (other.name === name ? [] : [other.destination, other.deadLetters]))
    .filter((other) => other !== null && overlap(store, other, folder));
  const writers = new Set<string>();
  for (const key of new Set([folder, folderUrl(store, folder), ...(around as string[])])) {
    for (const writer of await writersOfFolder(database, name, key)) writers.add(writer);
  }
  return [...writers];
}

export async function refuseOthersFolders(lake: Reach, registry: Registry, dataset: Dataset): Promise<void> {
  const { name, file, source, destination } = dataset;
  for (const key of Object.values(FOLDER_KEYS)) {
    const [other] = await otherWriters(lake, registry, name, destination[key]);
    if (other === undefined) continue;
    if (registry.datasets.some((one) => one.name === other && one.renamedFrom === name)) {
      throw new UsageError(
        `${file}: ${name} has been renamed, and ${destination[key]} holds the files of the dataset ${other}, so nothing was ` +
          `written. Rename this file to ${other}.yaml. If it is a new dataset, set destination.${key} to another folder.`,
      );
    }
    const advice = renameOrDrop(other, name, await hasReadFolder(lake.database, name, ""));
    throw new UsageError(
      `${file}: ${destination[key]} holds the files of the dataset ${other}, so nothing was written. ${advice}. ` +
        `To keep both, set destination.${key} to another folder.`,
    );
  }
  for (const { kind, root, datasetId } of registry.roots) {
    const owner = registry.datasets.find(({ id }) => id === datasetId)?.name;
    if (kind !== "archive" || owner === undefined || pathWithin(lake.store, root, source.path) === undefined) continue;
    if (owner === name) {
      throw new UsageError(
        `${file}: source.path is in ${root}, the dataset's own archive, whose files are loaded already. ` +
          `To load them again, put source.path back and run: lakeledger replay ${name}`,
      );
    }
    if (source.archive) {
      throw new UsageError(
        `${file}: source.path is in ${root}, the archive of ${owner}, which needs those files where they are. ` +
          `Set source.archive to false, or run: lakeledger drop ${owner}`,
      );
    }
  }
}

export function splitRefusal(
  { name, file, destination }: Dataset,
  key: "path" | "dead_letters",
  example: string,
): UsageError {
  return new UsageError(
    `${file}: destination.${key} is ${destination[key]}, but ${name} has files elsewhere, such as ${example}. ` +
      `Nothing was written, because that would split the table. To move it, run: lakeledger replay ${name}. Or put the setting back.`,
  );
}

export function formatRefusal({ name, file, destination, storedFormat }: Dataset): UsageError {
  return new UsageError(
    `${file}: destination.format is ${destination.format}, but ${name} is stored as ${storedFormat}, so nothing was ` +
      `written. To convert it, run: lakeledger replay ${name}. Or put the setting back.`,
  );
}

/** Two configs can't share a source, so a dataset that has read this one has lost its config, or has moved on. */
export async function takeoverWarnings(
  { store, database }: Reach,
  { datasets }: Registry,
  { name, source }: Dataset,
): Promise<string[]> {
  const warnings: string[] = [];
  for (const other of datasets) {
    if (other.name === name || (other.source !== null && !overlap(store, other.source, source.path))) continue;
    if (!(await hasReadFolder(database, other.name, other.source ?? source.path))) continue;
    warnings.push(
      `The dataset ${other.name} has read this source too, and keeps its own rows. ${renameOrDrop(other.name, name, true)}`,
    );
  }
  return warnings;
}
