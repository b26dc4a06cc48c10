import { type Define, examples } from "./define";

export function defineDeployed(command: Define): void {
  command("backfill <dataset>", "load a dataset in a deployed environment", () => import("../commands/backfill.js"))
    .option("--path <prefix>", "list only files whose path below the source starts with this")
    .option("--no-wait", "print the execution's ARN rather than follow it")
    .addHelpText("after", examples("backfill events --env prod --path 2024/"));
}
