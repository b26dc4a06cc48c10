import type { Define } from "./define";

export function defineTables(command: Define): void {
  void command;
}
