import { tempFolder } from "../support/files";
import { tool } from "./support";

const FILES = ["workers/spark", "test/spark"];
// These import packages of other virtual environments, so mypy could not follow them.
const LINTED = [...FILES, "bench", "test/aws", "test/readers"];
const CONFIG = "workers/spark/pyproject.toml";

test("the Python passes ruff", () => {
  expect(tool("ruff", "check", "--no-cache", "--config", CONFIG, ...LINTED)).toContain("All checks passed");
  expect(tool("ruff", "format", "--no-cache", "--config", CONFIG, "--check", ...LINTED)).toContain("already formatted");
});

test("the Python passes mypy", () => {
  expect(tool("mypy", "--config-file", CONFIG, "--cache-dir", tempFolder(), ...FILES)).toContain("Success");
});
