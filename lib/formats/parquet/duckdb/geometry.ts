// DuckDB parses a column that is marked as a geometry, and writes it back in its own byte order.
import { closeSync, fstatSync, openSync, readSync, writeSync } from "node:fs";

/** After a column's name in the footer: perhaps its field id, then the logical type GEOMETRY or GEOGRAPHY. */
// eslint-disable-next-line no-control-regex
const MARK = /^(?:\x55[\x80-\xff]*[\0-\x7f]\x1c|\x6c)\x0c[\x22\x24]/;
const LONGEST_MARK = 10;
/** The number of a logical type that doesn't exist, and that readers therefore ignore. */
const NO_TYPE = 0x7e;

/** Changes a scratch copy's footer so that the named columns are read as the bytes that they are. */
export function unmarkGeometries(path: string, names: string[]): void {
  const fd = openSync(path, "r+");
  try {
    const end = fstatSync(fd).size - 8;
    const length = Buffer.alloc(4);
    readSync(fd, length, 0, 4, end);
    const footer = Buffer.alloc(length.readUInt32LE());
    readSync(fd, footer, 0, footer.length, end - footer.length);
    for (const name of names.filter(Boolean).map((one) => Buffer.from(one))) {
      for (let at = footer.indexOf(name); at >= 0; at = footer.indexOf(name, at + 1)) {
        const after = at + name.length;
        const mark = MARK.exec(footer.toString("latin1", after, after + LONGEST_MARK))?.[0];
        if (mark) footer[after + mark.length - 1] = NO_TYPE;
      }
    }
    writeSync(fd, footer, 0, footer.length, end - footer.length);
  } finally {
    closeSync(fd);
  }
}
