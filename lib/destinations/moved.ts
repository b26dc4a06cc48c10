import { messageOf } from "../errors";
import type { Lake } from "../lake/lake";
import { icebergOwners } from "../ledger/iceberg-tables";

/**
 * Writes again the metadata of each Iceberg table whose paths lead to where the lake was. It returns a warning for
 * each that can't be written, since such a lake can still be read.
 */
export async function followMove(lake: Lake): Promise<{ file: string; message: string }[]> {
  const warnings: { file: string; message: string }[] = [];
  for (const owner of await icebergOwners(lake.database)) {
    try {
      await (await import("./iceberg/publish.js")).publishIfMoved(lake, owner);
    } catch (error) {
      const message = `Its Iceberg metadata still leads to the lake's earlier place. ${messageOf(error)}`;
      warnings.push({ file: owner.name, message });
    }
  }
  return warnings;
}
