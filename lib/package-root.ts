import { dirname } from "node:path";

/** The folder that holds package.json and sql/, whether the code runs from source or from dist/. */
export function packageRoot(): string {
  return dirname(require.resolve("#package"));
}
