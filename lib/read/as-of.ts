// An Iceberg table as it was. The ledger knows each snapshot's files and columns, so no metadata is read.
import { layoutOf } from "../destinations/iceberg/snapshots";
import { snapshotAsOf } from "../destinations/iceberg/tags";
import type { Pruner } from "../destinations/rows";
import { ChangedError, OutageError } from "../errors";
import type { Lake } from "../lake/lake";
import { snapshotFiles } from "../ledger/iceberg-files";
import { readIcebergTable, type TableOwner } from "../ledger/iceberg-tables";
import { atOneMoment } from "../ledger/moment";
import { fetchRelation, pruned, type Relation, relationRows } from "../tables/relation";

/** A SELECT of the rows that a tag or a time stands for. Throws `UsageError` if it stands for none. */
export async function rowsAsOf(
  lake: Lake,
  owner: TableOwner,
  asOf: string,
  scratch: string,
  prune?: Pruner,
): Promise<string> {
  const relation = await atOneMoment(lake.database, async (db): Promise<Relation> => {
    const table = await readIcebergTable(db, owner);
    const snapshot = snapshotAsOf(owner, table, asOf);
    const { columns, partitionBy } = layoutOf(table!.state, snapshot);
    return { format: "iceberg", columns, partitionBy, files: await snapshotFiles(db, table!.id, [snapshot]) };
  });
  try {
    return relationRows(await fetchRelation(lake, await pruned(relation, prune), scratch));
  } catch (error) {
    if (!(error instanceof ChangedError)) throw error;
    throw new OutageError(
      `${error.message} Its snapshot has just expired, or the file is lost. Run: lakeledger verify`,
    );
  }
}
