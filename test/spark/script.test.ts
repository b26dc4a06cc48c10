import { tempFolder } from "../support/files";
import { tool } from "./support";

const FILES = ["workers/spark", "test/spark"];
const CONFIG = "workers/spark/pyproject.toml";

test("the Python passes ruff", () => {
  expect(tool("ruff", "check", "--no-cache", "--config", CONFIG, ...FILES)).toContain("All checks passed");
  expect(tool("ruff", "format", "--no-cache", "--config", CONFIG, "--check", ...FILES)).toContain("already formatted");
});

test("the Python passes mypy", () => {
  expect(tool("mypy", "--config-file", CONFIG, "--cache-dir", tempFolder(), ...FILES)).toContain("Success");
});
