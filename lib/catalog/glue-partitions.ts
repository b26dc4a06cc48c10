// Glue's batch calls. They have size limits that the SDK doesn't check, and report failures inside an HTTP 200.
import { setTimeout as sleep } from "node:timers/promises";
import {
  type ErrorDetail,
  type Glue,
  paginateGetPartitions,
  type Partition,
  type PartitionInput,
} from "@aws-sdk/client-glue";
import { chunks } from "../lists";
import { shapeOf } from "./glue-definitions";

const MAX_GETS = 1000;
const MAX_FRUITLESS_GETS = 6;
const PAUSE_MS = 50;
const MAX_WRITES = 100;
const MAX_DELETES = 25;
/** Every partition repeats the columns, so those of a wide table go in smaller requests. */
const MAX_REQUEST_BYTES = 2e6;

export interface TableAddress {
  DatabaseName: string;
  TableName: string;
}

function throwFirst(errors: { ErrorDetail?: ErrorDetail }[] = [], harmless: string): void {
  const failed = errors.find(({ ErrorDetail }) => ErrorDetail?.ErrorCode !== harmless);
  if (failed) throw Object.assign(new Error(failed.ErrorDetail?.ErrorMessage), { name: failed.ErrorDetail?.ErrorCode });
}

function requests(inputs: PartitionInput[]): PartitionInput[][] {
  const fitting = Math.floor(MAX_REQUEST_BYTES / JSON.stringify(inputs[0] ?? {}).length);
  return chunks(inputs, Math.max(1, Math.min(MAX_WRITES, fitting)));
}

export function idOf({ Values }: { Values?: string[] }): string {
  return JSON.stringify(Values);
}

export function agrees({ StorageDescriptor: a }: Partition, { StorageDescriptor: b }: PartitionInput): boolean {
  return a?.Location === b?.Location && shapeOf(a?.Columns) === shapeOf(b?.Columns);
}

export async function* allPartitions(glue: Glue, table: TableAddress): AsyncGenerator<Partition[]> {
  for await (const page of paginateGetPartitions({ client: glue }, { ...table })) yield page.Partitions ?? [];
}

export async function getPartitions(glue: Glue, table: TableAddress, wanted: PartitionInput[]): Promise<Partition[]> {
  const found: Partition[] = [];
  for (const some of chunks(wanted, MAX_GETS)) {
    let fruitless = 0;
    for (let keys = some.map(({ Values }) => ({ Values })); keys.length > 0;) {
      const { Partitions = [], UnprocessedKeys = [] } = await glue.batchGetPartition({
        ...table,
        PartitionsToGet: keys,
      });
      found.push(...Partitions);
      // Glue leaves keys unprocessed when it is busy. They may well exist, and differ from what is wanted.
      fruitless = UnprocessedKeys.length < keys.length ? 0 : fruitless + 1;
      if (fruitless >= MAX_FRUITLESS_GETS) throw new Error("Glue keeps leaving a request for partitions unanswered");
      if (fruitless > 0) await sleep(PAUSE_MS * 2 ** fruitless);
      keys = UnprocessedKeys;
    }
  }
  return found;
}

export async function updatePartitions(glue: Glue, table: TableAddress, inputs: PartitionInput[]): Promise<void> {
  for (const some of requests(inputs)) {
    const entries = some.map((input) => ({ PartitionValueList: input.Values, PartitionInput: input }));
    throwFirst((await glue.batchUpdatePartition({ ...table, Entries: entries })).Errors, "EntityNotFoundException");
  }
}

/** Creates the partitions that are missing, and corrects those that differ. Returns whether there were any. */
export async function putPartitions(glue: Glue, table: TableAddress, wanted: PartitionInput[]): Promise<boolean> {
  const found = new Map((await getPartitions(glue, table, wanted)).map((partition) => [idOf(partition), partition]));
  const missing = wanted.filter((input) => !found.has(idOf(input)));
  const differing = wanted.filter((input) => found.has(idOf(input)) && !agrees(found.get(idOf(input))!, input));
  for (const some of requests(missing)) {
    const { Errors } = await glue.batchCreatePartition({ ...table, PartitionInputList: some });
    throwFirst(Errors, "AlreadyExistsException");
  }
  await updatePartitions(glue, table, differing);
  return missing.length + differing.length > 0;
}

/** Removes every partition but the given ones. */
export function keepPartitions(glue: Glue, table: TableAddress, kept: PartitionInput[]): Promise<void> {
  const ids = new Set(kept.map(idOf));
  return keepWhere(glue, table, (partition) => ids.has(idOf(partition)));
}

export function keepPartitionsBelow(glue: Glue, table: TableAddress, location: string): Promise<void> {
  return keepWhere(glue, table, ({ StorageDescriptor }) => StorageDescriptor?.Location?.startsWith(location) === true);
}

async function keepWhere(glue: Glue, table: TableAddress, isKept: (partition: Partition) => boolean): Promise<void> {
  const others = [];
  for await (const page of allPartitions(glue, table))
    others.push(...page.filter((partition) => !isKept(partition)).map(({ Values }) => ({ Values })));
  for (const some of chunks(others, MAX_DELETES)) {
    const { Errors } = await glue.batchDeletePartition({ ...table, PartitionsToDelete: some });
    throwFirst(Errors, "EntityNotFoundException");
  }
}
