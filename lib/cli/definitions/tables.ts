import { Option } from "commander";
import { type Define, examples } from "./define";

export function defineTables(command: Define): void {
  command(
    "build [tables...]",
    "build derived tables, after those of their inputs that are out of date",
    () => import("../commands/build.js"),
  )
    .option("--changed", "build just these tables, and only if their config or inputs have changed")
    .addOption(new Option("--full", "have upserts read all their input again").conflicts("changed"))
    .addHelpText("after", examples("build", "build customers --full"));
}
