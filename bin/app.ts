import { App } from "aws-cdk-lib";
import { UsageError } from "../lib/errors";
import { addStacks } from "../lib/infra/stacks";

try {
  addStacks(new App());
} catch (error) {
  if (!(error instanceof UsageError)) throw error;
  console.error(`Error: ${error.message}`);
  process.exit(2);
}
