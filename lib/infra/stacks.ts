import { type App, Fn, Stack, Tags } from "aws-cdk-lib";
import { findEnvironment, readEnvironments } from "../config/environment";
import { UsageError } from "../errors";
import { Data } from "./data";
import { Pipeline } from "./pipeline";
import { checkSharedSources, readPlatform } from "./platform";

/** A stack with an account and a Region would look its zones up, and so need credentials to be synthesised. */
class OfflineStack extends Stack {
  override get availabilityZones(): string[] {
    return [0, 1].map((index) => Fn.select(index, Fn.getAzs()));
  }
}

/** Adds the two stacks of the environment that the context's `env` names. `config` may name the config folder. */
export function addStacks(app: App): { data: Stack; pipeline: Stack } {
  const configDir = (app.node.tryGetContext("config") as string | undefined) ?? "config";
  const name = app.node.tryGetContext("env") as string | undefined;
  const environments = readEnvironments(configDir);
  if (name === undefined) {
    throw new UsageError(`Name an environment: ${environments.map((one) => `-c env=${one.name}`).join(" or ")}.`);
  }
  const environment = findEnvironment(environments, name);
  const platform = readPlatform(configDir, environment);
  checkSharedSources(configDir, environments);

  const env = { account: environment.account, region: environment.region };
  const data = new OfflineStack(app, `lakeledger-${name}-data`, {
    env,
    description: "lakeledger: the lake, its ledger and its catalog",
    terminationProtection: environment.retain,
  });
  const pipeline = new OfflineStack(app, `lakeledger-${name}-pipeline`, {
    env,
    description: "lakeledger: the state machine, its workers, triggers and alarms",
  });
  new Pipeline(pipeline, "Pipeline", platform, new Data(data, "Data", platform));
  Tags.of(app).add("lakeledger:environment", name);
  return { data, pipeline };
}
