import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";

/** The sections of a page in docs/ that have a config, its input and its result. */
export function docExamples(page: string) {
  return readFileSync(join(__dirname, "../../docs", page), "utf8")
    .split(/^#+ /m)
    .filter((section) => section.includes("```yaml"))
    .map((section) => {
      const blocks = (kind: string) =>
        [...section.matchAll(new RegExp(`^\`{3}${kind}\n([^]*?)^\`{3}$`, "gm"))].map((match) => match[1]!);
      return {
        title: section.split("\n")[0],
        settings: parse(blocks("yaml")[0]!),
        files: Object.fromEntries(blocks("text input").map((block) => block.split(/\n([^]*)/))),
        result: blocks("text result")[0]!.trim().split("\n"),
      };
    });
}
