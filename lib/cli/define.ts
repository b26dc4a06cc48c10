import { type Command, InvalidArgumentError } from "commander";
import type { Context } from "./context";

/** Does what a command says, and returns its exit status. */
export type Action = (context: Context<never>) => Promise<number>;

/** Adds a command to the program, and returns it for its options and examples. */
export type Define = (usage: string, description: string, action: Action) => Command;

export function positiveNumber(text: string): number {
  if (!(Number(text) > 0)) throw new InvalidArgumentError("It must be a number above 0.");
  return Number(text);
}

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  lakeledger ${line}`).join("\n")}`;
}
