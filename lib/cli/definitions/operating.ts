import { type Define, examples } from "./define";

export function defineOperating(command: Define): void {
  command("status", "show files by state, the backlog, and why files are stuck", ({ path }) =>
    path === undefined ? import("../commands/status.js") : import("../commands/file-status.js"),
  )
    .option("--path <prefix>", "show what became of the files whose path below the source starts with this")
    .addHelpText("after", examples("status", "status --path 2025/week02/a.json"));

  command(
    "replay <dataset>",
    "load files again under today's config, in place of their earlier rows",
    () => import("../commands/replay.js"),
  )
    .option("--path <prefix>", "only files whose path below the source starts with this")
    .option("--with-dead-letters", "only files that have dead letters")
    .option("--dry-run", "read the files and show what would change, but change nothing")
    .option("--skip-missing", "pass over files that are missing, changed or unreadable")
    .addHelpText("after", examples("replay events --with-dead-letters --dry-run", "replay events --path 2025/week02/"));

  command(
    "compact <dataset>",
    "merge each partition's small files toward file_mb",
    () => import("../commands/compact.js"),
  ).addHelpText("after", examples("compact events"));

  command(
    "verify [datasets...]",
    "compare the ledger with footers, archive and catalog",
    () => import("../commands/verify.js"),
  )
    .option("--repair", "first rebuild lost outputs, load unknown archived files, and set strays aside")
    .option("--skip-missing", "with --repair: withdraw the rows of raw files that are needed and can't be read")
    .option("--skip-archive", "leave out the archive, as when a lifecycle rule empties it")
    .addHelpText("after", examples("verify", "verify events --repair"));

  command("report", "write one HTML page about every dataset", () => import("../commands/report.js"))
    .option("--out <file>", "where to write it", "report.html")
    .addHelpText("after", examples("report --out report.html"));
}
