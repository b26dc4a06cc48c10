import picomatch from "picomatch";
import type { Source } from "../config/dataset";
import { FileError } from "../errors";

/** What `column_names` gives a file. A glob is matched against the end of its path, and the first that matches wins. */
export function columnNames({ column_names: names }: Source, url: string): string[] | undefined {
  if (names === undefined || Array.isArray(names)) return names;
  const matches = (glob: string): boolean =>
    picomatch.isMatch(url.replace(/^\w+:\/\//, ""), `**/${glob.replace(/\/$/, "/**")}`, { dot: true });
  const found = Object.entries(names).find(([glob]) => matches(glob));
  if (!found)
    throw new FileError('No glob in source.column_names matches the file. Add one, such as "*", or exclude the file.');
  return found[1];
}
