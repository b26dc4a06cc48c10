import { parseDataset } from "../../lib/config/dataset";
import { frameUpTo } from "../../lib/formats/framing";
import { tempFolder } from "../support/files";
import { inChunks } from "./collect";

const encoders = {
  utf8: (text: string) => Buffer.from(text),
  utf16le: (text: string) => Buffer.from(text, "utf16le"),
  latin1: (text: string) => Buffer.from(text, "latin1"),
};

// Each piece ends with the last byte of a record.
test.each([
  ["a.json", "utf8", ['\ufeff{"a":"é"}', "\r\nbroken", '\n\n{"a":\n 2}']],
  ["a.json", "utf16le", ['\ufeff[{"a":"😀é"}', ', {"a":2}', ',{"a":3}']],
  ["a.csv", "utf8", ["s,n\né,1", '\r\n"two\nlines",2', "\n\nz,3"]],
  ["a.csv", "latin1", ["s,n\nplain,1", "\ncafé crème,2", "\nnaïve,3"]],
])("a record of %s in %s counts from its last byte on", async (url, encoding, pieces) => {
  const parts = pieces.map(encoders[encoding]);
  const bytes = Buffer.concat([...parts, encoders[encoding](pieces[0].includes("[") ? "]" : "\n")]);
  const ends = parts.map((_, index) => Buffer.concat(parts.slice(0, index + 1)).length);
  const offsets = Array.from({ length: bytes.length + 1 }, (_, offset) => offset);
  for (const size of [1, 7, 4096]) {
    const framed = await frameUpTo(
      parseDataset(),
      { url, path: url, content: inChunks(bytes, size) },
      offsets,
      tempFolder(),
    );
    expect(offsets.map((offset) => framed.get(offset).records)).toEqual(
      offsets.map((offset) => ends.filter((end) => end <= offset).length),
    );
  }
});
