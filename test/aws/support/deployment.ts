// A deployed environment on loopback: the synthesised state machine in an interpreter, with its tasks bound to the real
// bundles. Each runs as a process of its own, with the variables and the role that the template gives it.
import { type ChildProcess, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chmodSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { SSM } from "@aws-sdk/client-ssm";
import { StateMachine } from "aws-local-stepfunctions";
import { type Call, jsonReply } from "../../../bench/aws/calls";
import type { Front } from "../../../bench/aws/front";
import { startCli } from "../../support/cli";
import { afterTest, type Files, tempFolder, writeFiles } from "../../support/files";
import { readRows } from "../../support/output";
import { sql } from "../../support/postgres";
import { type Synthesis, synth } from "../../support/synth";
import { testTopic } from "./alerts";
import { type Need, needsOf, refused } from "./iam";
import { assembleImage, type Image } from "./image";
import type { Aws } from "./moto";
import { testRds } from "./rds";
import { arnOf, resolveTemplates } from "./template";

// The interpreter is made for Node 22, and this is all that it misses in Node 20.
Promise["withResolvers"] ??= () => {
  const parts = {};
  return Object.assign(parts, { promise: new Promise((resolve, reject) => Object.assign(parts, { resolve, reject })) });
};

const LAMBDA_RUNTIME = `
  process.on("message", ([file, handler, event, remainingMs]) =>
    require("./" + file)[handler](event, { getRemainingTimeInMillis: () => remainingMs }).then(
      (result) => process.send({ result }),
      (error) => process.send({ error: { errorType: error.name, errorMessage: error.message } }),
    ),
  );`;
const MAX_STATE_BYTES = 256 * 1024;

export const named = (name: string, message: string) => Object.assign(new Error(message), { name });

function statesOf({ States }) {
  return Object.entries<{ ItemProcessor? }>(States).flatMap((entry) => [
    entry,
    ...(entry[1].ItemProcessor ? statesOf(entry[1].ItemProcessor) : []),
  ]);
}

/** Synthesises the environment `test` of a config once for this test file. Each call of the result deploys it afresh. */
export function useDeployments(aws: Aws, config: Files) {
  let [folder, synthesis, image] = [] as unknown as [string, Synthesis, Image];
  // One test starts a dozen processes, which takes long on a busy machine.
  jest.setTimeout(600_000);
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), "lakeledger-test-"));
    writeFiles(join(folder, "config"), config);
    synthesis = synth(join(folder, "cdk.out"), "test", join(folder, "config"));
    image = assembleImage(synthesis.imageFolder, folder);
  });
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return () => deploy(aws, synthesis, image);
}

async function deploy(aws: Aws, synthesis: Synthesis, image: Image) {
  const folder = tempFolder();
  const scratch = join(folder, "tmp");
  mkdirSync(scratch);
  chmodSync(folder, 0o755);
  chmodSync(scratch, 0o777);
  const [bucket, glueDatabase] = [await aws.newBucket(), await aws.newGlueDatabase()];
  const [rds, topic] = [await testRds(aws, folder), await testTopic(aws.url)];
  const resources = resolveTemplates(synthesis, {
    "AWS::S3::Bucket": bucket,
    "AWS::Glue::Database": glueDatabase,
    "AWS::SecretsManager::SecretTargetAttachment": rds.secretArn,
    "AWS::SNS::Topic": topic.arn,
  });
  const roleOf = (arn: string) => arn.split("/").at(-1)!;
  const envOf = (role: string) => ({
    ...aws.env,
    AWS_ACCESS_KEY_ID: role,
    LAKELEDGER_DATABASE_CA: rds.caFile,
    TMPDIR: scratch,
  });
  const [machine] = resources("AWS::StepFunctions::StateMachine");
  const [taskDefinition] = resources("AWS::ECS::TaskDefinition");
  const needs: Need[] = [];
  const running = new Set<ChildProcess>();
  let stderr = "";

  const state = {
    /** The time that each Lambda is told it has left. */
    remainingMs: 900_000,
    /** Called before a container starts. It may throw, as ECS may. */
    onRunTask: undefined as (() => unknown) | undefined,
    /** Called before each Task state, which waits for it. */
    beforeState: undefined as ((name: string) => unknown) | undefined,
    intercept: undefined as Front["intercept"],
    containers: [] as ChildProcess[],
    mostContainers: 0,
    /** The names of the Task states that were run, and every line that their code logged. */
    visited: [] as string[],
    logs: [],
  };

  function watch(child: ChildProcess) {
    running.add(child.on("close", () => running.delete(child)));
    createInterface(child.stdout!).on("line", (line) => state.logs.push(JSON.parse(line)));
    child.stderr!.on("data", (chunk) => (stderr += chunk));
    return child;
  }

  /** As on Lambda, a process serves one call at a time and is kept for the next. */
  const idle: Record<string, ChildProcess[]> = {};
  async function invoke({ Handler, Code, Role, Environment }, event: unknown) {
    const start = () =>
      spawn(process.execPath, ["-e", LAMBDA_RUNTIME], {
        cwd: join(synthesis.out, `asset.${Code.S3Key.replace(".zip", "")}`),
        env: { ...Environment.Variables, ...envOf(roleOf(Role)) },
        stdio: ["ignore", "pipe", "pipe", "ipc"],
      });
    const child = (idle[Handler] ??= []).pop() ?? watch(start());
    child.send([...Handler.split("."), event, state.remainingMs]);
    const [answer] = await once(child, "message");
    idle[Handler].push(child);
    if (answer.error) throw named(answer.error.errorType, JSON.stringify(answer.error));
    expect(JSON.stringify(answer.result).length).toBeLessThan(MAX_STATE_BYTES);
    return answer.result;
  }

  async function runTask({ TaskDefinition, Overrides }) {
    needs.push([roleOf(machine.RoleArn), "ecs:RunTask", arnOf("ecs", `task-definition/${TaskDefinition}:1`)]);
    await state.onRunTask?.();
    const [container] = taskDefinition.ContainerDefinitions;
    const override = Overrides.ContainerOverrides.find(({ Name }) => Name === container.Name);
    const variables = Object.fromEntries(
      [...container.Environment, ...override.Environment].map(({ Name, Value }) => [Name, Value]),
    );
    const child = watch(image.start({ ...variables, ...envOf(roleOf(taskDefinition.TaskRoleArn)) }));
    state.containers.push(child);
    state.mostContainers = Math.max(state.mostContainers, state.containers.filter((one) => running.has(one)).length);
    const task = {
      StoppedReason: "Essential container in task exited",
      Containers: [{ ExitCode: (await once(child, "close"))[0] ?? 137 }],
    };
    if (task.Containers[0]!.ExitCode !== 0) throw named("States.TaskFailed", JSON.stringify(task));
    return task;
  }

  const functions = resources("AWS::Lambda::Function");
  function perform(resource: string, input) {
    if (resource.endsWith(":ecs:runTask.sync")) return runTask(input);
    const isPublish = resource.endsWith(":sns:publish");
    needs.push([
      roleOf(machine.RoleArn),
      isPublish ? "sns:Publish" : "lambda:InvokeFunction",
      isPublish ? input.TopicArn : resource,
    ]);
    return isPublish
      ? topic.publish(input)
      : invoke(
          functions.find(({ id }) => resource.endsWith(`:${id}`)),
          input,
        );
  }

  // A call to a process that the teardown kills would never end, and the interpreter's timer would keep Jest alive.
  const teardown = new AbortController();
  const tornDown = once(teardown.signal, "abort").then(() => teardown.signal.throwIfAborted());
  tornDown.catch(() => {});

  const definition = JSON.parse(machine.DefinitionString);
  const executions = new Map<
    string,
    { status: string; output?: string; error?: string; cause?: string; abort(): void }
  >();
  function start(input, name: string = randomUUID()) {
    const arn = arnOf("states", `execution:${machine.StateMachineName}:${name}`);
    const tasks = statesOf(definition).filter(([, { Type }]) => Type === "Task");
    const handler = (stateName, resource) => async (payload) => {
      state.visited.push(stateName);
      await state.beforeState?.(stateName);
      teardown.signal.throwIfAborted();
      return Promise.race([perform(resource, payload), tornDown]);
    };
    const { result, abort } = new StateMachine(definition).run(input, {
      context: { Execution: { Id: arn, Name: name } },
      overrides: {
        taskResourceLocalHandlers: Object.fromEntries(
          tasks.map(([key, { Resource }]) => [key, handler(key, Resource)]),
        ),
        retryIntervalOverrides: Object.fromEntries(tasks.map(([key]) => [key, 1])),
        waitTimeOverrides: { "Wait for a free worker": 300 },
      },
    });
    const execution = { status: "RUNNING", abort };
    executions.set(arn, execution);
    const ended = result.then(
      (output) => Object.assign(execution, { status: "SUCCEEDED", output: JSON.stringify(output), job: output }),
      ({ cause }) =>
        Object.assign(execution, { status: cause ? "FAILED" : "ABORTED", error: cause?.name, cause: cause?.message }),
    );
    return { arn, ended };
  }

  function stepFunctionsApi({ operation, input }: Call) {
    if (operation === "StartExecution")
      return jsonReply({ executionArn: start(JSON.parse(input.input as string), input.name as string).arn });
    const execution = executions.get(input.executionArn as string)!;
    if (operation === "StopExecution") execution.abort();
    return jsonReply({ ...execution, events: [{ stateEnteredEventDetails: { name: state.visited.at(-1) } }] });
  }
  aws.front.intercept = (call) => (call.service === "states" ? stepFunctionsApi(call) : state.intercept?.(call));

  const ssm = new SSM({ endpoint: aws.url });
  for (const { Name, Value } of resources("AWS::SSM::Parameter"))
    await ssm.putParameter({ Name, Value, Type: "String", Overwrite: true });
  await invoke(
    functions.find(({ Handler }) => Handler === "lambdas.migrate"),
    { RequestType: "Create" },
  );

  // Every test ends by showing that IAM would have let each of its calls through.
  afterTest(async () => {
    teardown.abort();
    for (const execution of executions.values()) if (execution.status === "RUNNING") execution.abort();
    await Promise.all([...running].map((child) => (child.kill("SIGKILL"), once(child, "close"))));
    const denials = await refused(resources, [...needs, ...aws.front.calls.flatMap(needsOf)]);
    expect({ denials, stderr }).toEqual({ denials: [], stderr: "" });
  });

  const [operatorPolicy] = resources("AWS::IAM::ManagedPolicy");
  const startOperator = (...args: string[]) => startCli(folder, args, { AWS_ACCESS_KEY_ID: operatorPolicy.id });
  return Object.assign(state, {
    bucket,
    glueDatabase,
    folder,
    rds,
    resources,
    image,
    workerRole: roleOf(taskDefinition.TaskRoleArn),
    executions,
    /** Hands the Lambda for arrivals a batch from its queue, and returns the positions of those that are to come again. */
    async deliver(bodies: string[]) {
      const Records = bodies.map((body, index) => ({ messageId: String(index), body }));
      const handler = functions.find(({ Handler }) => Handler === "lambdas.arrive");
      return (await invoke(handler, { Records })).batchItemFailures.map(({ itemIdentifier }) => Number(itemIdentifier));
    },
    execute: (input: unknown) => start(input).ended,
    /** Returns the output of an execution that has to succeed. */
    async succeed(input: unknown) {
      const ended = await start(input).ended;
      expect([ended.status, ended["cause"]]).toEqual(["SUCCEEDED", undefined]);
      return ended["job"];
    },
    alerts: topic.received,
    upload: (files: Files) => aws.upload(bucket, files),
    keys: (prefix: string) => aws.keys(bucket, prefix),
    rows: async (dataset = "d") => readRows(await aws.download(bucket, `curated-data-lake/${dataset}/`)),
    sql: (statement: string) => sql(rds.url, statement),
    /** The CLI in a folder without config, as someone who has only the operators' policy. */
    startOperator,
    operator: (...args: string[]) => startOperator(...args, "--env", "test").done,
  });
}
