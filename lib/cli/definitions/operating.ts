import type { Define } from "./define";

export function defineOperating(command: Define): void {
  command("status", "show files by state, the backlog, and why files are stuck", () => import("../commands/status.js"));
}
