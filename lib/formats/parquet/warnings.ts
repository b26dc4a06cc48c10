export function mayHoldNanoseconds(column: string): string {
  return `The column ${column} may hold nanoseconds. Its times were cut to microseconds.`;
}
