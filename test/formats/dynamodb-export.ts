import { gzipSync } from "node:zlib";
import { ndjson } from "../support/files";

/** The files of an export with one data file. */
export function exportOf(lines: object[], { count = lines.length, incremental = false, summary = {} } = {}) {
  const time = "2025-03-01T12:00:00.000Z";
  const kind = incremental ? { exportType: "INCREMENTAL_EXPORT", exportToTime: time } : { exportTime: time };
  const [folder, data] = incremental ? ["02-b", "data/b.json.gz"] : ["01-a", "01-a/data/a.json.gz"];
  return {
    [`AWSDynamoDB/${data}`]: gzipSync(ndjson(...lines)),
    [`AWSDynamoDB/${folder}/manifest-files.json`]: ndjson({ itemCount: count, dataFileS3Key: `x/AWSDynamoDB/${data}` }),
    [`AWSDynamoDB/${folder}/manifest-files.md5`]: "abc",
    [`AWSDynamoDB/${folder}/manifest-summary.json`]: JSON.stringify({ itemCount: count, ...kind, ...summary }),
  };
}
