import type { Define } from "./define";

export function defineDatasets(command: Define): void {
  void command;
}
