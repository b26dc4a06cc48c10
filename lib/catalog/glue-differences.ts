// How what Glue holds departs from what it should, in sentences.
import type { Column, Partition, PartitionInput, Table, TableInput } from "@aws-sdk/client-glue";
import { keyNames } from "./glue-definitions";
import { agrees, idOf } from "./glue-partitions";

function typesOf({ StorageDescriptor, PartitionKeys = [] }: TableInput): Map<Column["Name"], Column["Type"]> {
  return new Map([...(StorageDescriptor?.Columns ?? []), ...PartitionKeys].map(({ Name, Type }) => [Name, Type]));
}

export function tableDifferences(found: Table, wanted: TableInput): string[] {
  const sentences: string[] = [];
  const [location, wantedLocation] = [found, wanted].map((table) => table.StorageDescriptor?.Location);
  if (location !== wantedLocation) sentences.push(`The table is at ${location}, not at ${wantedLocation}.`);
  if (keyNames(found) !== keyNames(wanted))
    sentences.push(`The table is partitioned by (${keyNames(found)}), not by (${keyNames(wanted)}).`);
  const [types, wantedTypes] = [typesOf(found), typesOf(wanted)];
  for (const [name, type] of wantedTypes) {
    if (!types.has(name)) sentences.push(`The column ${name} is missing.`);
    else if (types.get(name) !== type) sentences.push(`The column ${name} is ${types.get(name)}, not ${type}.`);
  }
  for (const name of types.keys())
    if (!wantedTypes.has(name)) sentences.push(`The column ${name} is not in the ledger.`);
  return sentences;
}

export function partitionDifferences(found: Partition[], wanted: PartitionInput[]): string[] {
  const byId = new Map(found.map((partition) => [idOf(partition), partition]));
  return wanted.flatMap((input) => {
    const partition = byId.get(idOf(input));
    const [location, wantedLocation] = [partition, input].map((one) => one?.StorageDescriptor?.Location);
    if (!partition) return `The partition at ${wantedLocation} is missing.`;
    if (location !== wantedLocation) return `The partition that belongs at ${wantedLocation} is at ${location}.`;
    return agrees(partition, input) ? [] : `The partition at ${location} has other columns than its table.`;
  });
}
