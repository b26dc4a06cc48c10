// Looking at the start of a stream whose chunks are valid only until the next is asked for. Whoever opened the
// stream closes it.

export interface Peeked {
  /** At least as many bytes as were asked for, unless the stream is shorter. Valid until `rest` is read. */
  head: Buffer;
  rest: AsyncIterator<Buffer>;
}

export async function peek(content: AsyncIterable<Buffer>, size: number): Promise<Peeked> {
  const rest = content[Symbol.asyncIterator]();
  const parts: Buffer[] = [];
  for (let length = 0, step; length < size && !(step = await rest.next()).done;) {
    length += step.value.length;
    parts.push(length < size ? Buffer.from(step.value) : step.value);
  }
  return { head: parts.length === 1 ? parts[0]! : Buffer.concat(parts), rest };
}

export async function* prepend(head: Buffer, rest: AsyncIterator<Buffer>): AsyncGenerator<Buffer> {
  if (head.length > 0) yield head;
  for (let step; !(step = await rest.next()).done;) yield step.value;
}

/** The same bytes, with a chunk ending at each of the ascending offsets. The stream itself begins at `start`. */
export async function* cutAt(content: AsyncIterable<Buffer>, offsets: number[], start = 0): AsyncGenerator<Buffer> {
  let at = start;
  let next = 0;
  for await (let chunk of content) {
    while (chunk.length > 0) {
      while (next < offsets.length && offsets[next]! <= at) next++;
      const piece = chunk.subarray(0, (offsets[next] ?? Infinity) - at);
      at += piece.length;
      chunk = chunk.subarray(piece.length);
      yield piece;
    }
  }
}

/** The first `size` bytes of a stream, which is then closed. */
export async function* firstBytes(content: AsyncIterable<Buffer>, size: number): AsyncGenerator<Buffer> {
  let left = size;
  for await (const chunk of left > 0 ? content : []) {
    yield chunk.subarray(0, left);
    if ((left -= chunk.length) <= 0) return;
  }
}
