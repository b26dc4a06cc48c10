// A deployed environment as a laptop sees it: a state machine, found through SSM.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import * as sfn from "@aws-sdk/client-sfn";
import { GetParameterCommand, SSMClient } from "@aws-sdk/client-ssm";
import { clientSettings, failing, ignoring } from "../aws/client";
import { UsageError } from "../errors";
import type { Job } from "./job";
import { parameterName } from "./names";
import type { Request } from "./request";

const POLL_MS = { first: 200, growth: 1.3, most: 5000 };

export interface Execution {
  arn: string;
  /** Waits for the end, telling of each state that it is seen in. Throws the cause of a failure. */
  follow(signal: AbortSignal, onState: (name: string) => void): Promise<Job>;
  stop(): Promise<void>;
}

/** One of the parameters that a deploy leaves in SSM. */
export async function environmentParameter(environment: string, name: string): Promise<string> {
  const ssm = new SSMClient(clientSettings());
  const found = await ssm
    .send(new GetParameterCommand({ Name: parameterName(environment, name) }))
    .catch(ignoring("ParameterNotFound"))
    .catch(failing(`look up the environment ${environment}`));
  if (found) return found.Parameter!.Value!;
  throw new UsageError(
    `No environment named ${environment} is deployed in ${await ssm.config.region()} of this account. ` +
      `Check AWS_PROFILE and AWS_REGION, or run: npx cdk deploy --all -c env=${environment}`,
  );
}

/** `label` starts the execution's name, to tell it from the others in the console. */
export async function startExecution(environment: string, label: string, request: Request): Promise<Execution> {
  const stateMachineArn = await environmentParameter(environment, "state-machine");
  const client = new sfn.SFNClient(clientSettings());
  // With a name, a request that the SDK repeats starts nothing twice.
  const name = `${label.slice(0, 40)}-${randomUUID()}`;
  const { executionArn } = await client
    .send(new sfn.StartExecutionCommand({ stateMachineArn, name, input: JSON.stringify(request) }))
    .catch(failing(`start an execution in ${environment}`));
  const lost = failing(`follow ${executionArn}, which goes on`);

  async function presentState(): Promise<string | undefined> {
    const latest = { executionArn, reverseOrder: true, maxResults: 20, includeExecutionData: false };
    const { events = [] } = await client.send(new sfn.GetExecutionHistoryCommand(latest)).catch(lost);
    return events.find((event) => event.stateEnteredEventDetails)?.stateEnteredEventDetails?.name;
  }

  return {
    arn: executionArn!,
    async follow(signal, onState) {
      for (let pause = POLL_MS.first; ; pause = Math.min(pause * POLL_MS.growth, POLL_MS.most)) {
        await sleep(pause, undefined, { signal });
        const { status, output, error, cause } = await client
          .send(new sfn.DescribeExecutionCommand({ executionArn }))
          .catch(lost);
        if (status === "SUCCEEDED") return JSON.parse(output!) as Job;
        if (error === "WrongInput") throw new UsageError(cause);
        if (status !== "RUNNING") throw new Error(`The execution ${name} ended as ${status}.\n${cause ?? ""}`.trim());
        const state = await presentState();
        if (state) onState(state);
      }
    },
    async stop() {
      const request = { executionArn, cause: "Stopped from the command line." };
      await client.send(new sfn.StopExecutionCommand(request)).catch(failing(`stop ${executionArn}`));
    },
  };
}
