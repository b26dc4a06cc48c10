// Writes some untidy events into lake/, loads them, and shows what came of them.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { readDataset } from "../lib/config/dataset";
import { writeEvents } from "./events";
import { showCommand } from "./show-command";

const LAKE = "lake";

const { source, destination } = readDataset("config/datasets/events.yaml");
// A new seed gives new file names, so that a second demo has something to load.
const seed = Math.floor(Date.now() / 1000);
const made = writeEvents(join(LAKE, source.path), {
  files: 20,
  bytes: 2e6,
  days: 3,
  broken: 0.001,
  drifting: 0.01,
  seed,
});
console.log(`Wrote ${made.files} files to ${LAKE}/${source.path}: ${made.rows} events and ${made.dead} broken lines.`);

showCommand("run", "events");

const folder = join(LAKE, destination.dead_letters);
const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".ndjson"));
const newest = join(folder, names.sort().at(-1)!);
console.log(`\nA dead letter, from ${newest}:`);
console.log(JSON.stringify(JSON.parse(readFileSync(newest, "utf8").split("\n")[0]!), null, 2));

showCommand(
  "query",
  "SELECT day, mode, count(*) AS events, count(metadata.experiment_0) AS with_new_field FROM events GROUP BY ALL ORDER BY ALL",
);
