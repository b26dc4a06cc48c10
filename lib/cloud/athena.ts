import { setTimeout as sleep } from "node:timers/promises";
import * as athena from "@aws-sdk/client-athena";
import { clientSettings, failing } from "../aws/client";

const POLL_MS = 500;

export interface AthenaQuery {
  sql: string;
  database: string;
  workgroup: string;
  /** The s3:// folder for its results, unless the workgroup insists on its own. */
  results: string;
}

/** Returns the first thousand rows as text, and the URL of the file that Athena wrote them to. */
export async function queryAthena(
  { sql, database, workgroup, results }: AthenaQuery,
  signal: AbortSignal,
): Promise<{ rows: (string | undefined)[][]; file?: string }> {
  const client = new athena.AthenaClient(clientSettings());
  const refused = failing(`query Athena in the workgroup ${workgroup}`);
  const request = {
    QueryString: sql,
    WorkGroup: workgroup,
    QueryExecutionContext: { Database: database },
    ResultConfiguration: { OutputLocation: results },
  };
  const { QueryExecutionId } = await client.send(new athena.StartQueryExecutionCommand(request)).catch(refused);
  for (;;) {
    await sleep(POLL_MS, undefined, { signal });
    const found = await client.send(new athena.GetQueryExecutionCommand({ QueryExecutionId })).catch(refused);
    const { Status, ResultConfiguration } = found.QueryExecution ?? {};
    if (Status?.State === "QUEUED" || Status?.State === "RUNNING") continue;
    if (Status?.State !== "SUCCEEDED")
      throw new Error(`The query ended as ${Status?.State}: ${Status?.StateChangeReason}`);
    const { ResultSet } = await client.send(new athena.GetQueryResultsCommand({ QueryExecutionId })).catch(refused);
    // The first row holds the columns' names.
    const rows = (ResultSet?.Rows ?? []).slice(1).map(({ Data = [] }) => Data.map((cell) => cell.VarCharValue));
    return { rows, file: ResultConfiguration?.OutputLocation };
  }
}
