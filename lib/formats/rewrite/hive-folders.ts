import { foldKey } from "../../schema/names";
import { compareNumerals, parseDecimal } from "../../schema/numbers";
import { DEFAULT_PARTITION } from "../../schema/partitions";
import type { Rewrites } from "../offer";
import { ownFields } from "../own-types";
import type { FileTraits, RecordLimits, RecordSink } from "../sink";
import { Rewriter } from "./rewriter";

export type FolderValues = Map<string, { key: string; value: string | null }>;

/** Hive escapes single characters, and other writers each byte of UTF-8. A `%` that starts no escape stays. */
function unescaped(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return Buffer.from(escapes.replaceAll("%", ""), "hex").toString("latin1");
    }
  });
}

/** The values in a file's `key=value` folders, by folded key. Of two folders with one key, the inner wins. */
export function folderValues(relativePath: string): FolderValues {
  const values: FolderValues = new Map();
  for (const folder of relativePath.split("/").slice(0, -1)) {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
    if (key === undefined) continue;
    values.set(foldKey(unescaped(key)), {
      key: unescaped(key),
      value: value && value !== DEFAULT_PARTITION ? unescaped(value) : null,
    });
  }
  return values;
}

/** Gives each record the values in its file's folders, as text: `month=01` and `month=10` have to share a type. */
export class HiveFolders extends Rewriter {
  private readonly members: Buffer;
  private readonly rewrites: Rewrites;

  constructor(
    sink: RecordSink,
    limits: RecordLimits,
    private readonly values: FolderValues,
  ) {
    super(sink, limits);
    const members = [...values.values()].map(({ key, value }) => `${JSON.stringify(key)}:${JSON.stringify(value)}`);
    this.members = Buffer.from(`${members.join(",")}}`);
    this.rewrites = { folders: Buffer.from(`{${members.join(",")}}`) };
    this.describe({});
  }

  protected rewritesFor(): Rewrites {
    return this.rewrites;
  }

  override describe({ fields = [], header, ...traits }: FileTraits): void {
    const keys = [...this.values.values()].map(({ key }) => key);
    const own = fields.filter(({ key }) => !this.values.has(foldKey(key!)));
    super.describe({
      ...traits,
      fields: [...own, ...ownFields(keys.map((key) => [key, { kind: "string" }]))],
      header: header && [...header, ...keys],
    });
  }

  protected rewrite(): void {
    const { text, out } = this;
    out.byte(0x7b);
    text.members(this.start, (keyStart, keyEnd, valueStart, valueEnd) => {
      const { kind } = text;
      const key = text.content(keyStart, keyEnd);
      const folder = this.values.get(foldKey(key));
      if (!folder) {
        out.copy(text.bytes, keyStart, valueEnd);
        return out.byte(0x2c);
      }
      // Firehose leaves the field in the record too, and then the two agree.
      const own = text.bytes[valueStart] === 0x6e ? null : text.textOf(kind, valueStart, valueEnd);
      if (!agree(own, folder.value, text.bytes[valueStart] !== 0x22)) {
        this.rescue([key], text.compact(valueStart, valueEnd, true), "differs from the value in its folder's name");
      }
    });
    out.append(this.members);
  }
}

function agree(own: string | null, folder: string | null, mayBeNumber: boolean): boolean {
  if (own === null || own === (folder ?? "")) return true;
  return mayBeNumber && folder !== null && [own, folder].every(parseDecimal) && compareNumerals(own, folder) === 0;
}
