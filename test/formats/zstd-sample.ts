// Node 20 can't write zstd. This is the text below after the zstd command, and is longer than one chunk.
export const ZSTD_TEXT = '{"word":"lake"}\n'.repeat(20_000);
export const zstd = Buffer.from(
  "KLUv/QRYxAAAgHsid29yZCI6Imxha2UifQoBANr/J59LTAAACHsBAPz/ORACTQAACHsBAPxhHQgB4oJCQg==",
  "base64",
);
