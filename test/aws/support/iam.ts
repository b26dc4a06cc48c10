// Judges calls by the synthesised policies. A caller's access key is the logical id of its role or managed policy.
import { runSimulation } from "@cloud-copilot/iam-simulate";
import type { Front } from "../../../bench/aws/front";
import { ACCOUNT, arnOf, type Resources } from "./template";

export type Need = [caller: string, action: string, resource: string];

const S3_ACTIONS = {
  ListObjectsV2: "ListBucket",
  HeadObject: "GetObject",
  CopyObject: "PutObject",
  CreateMultipartUpload: "PutObject",
  UploadPart: "PutObject",
  UploadPartCopy: "PutObject",
  CompleteMultipartUpload: "PutObject",
};

function s3Needs({ operation, object, headers, body, status }: Front["calls"][number]) {
  if (operation === "DeleteObjects")
    return [...body.toString().matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => ["DeleteObject", `${object}/${key}`]);
  const source = headers["x-amz-copy-source"] && decodeURIComponent(String(headers["x-amz-copy-source"]));
  return [
    [S3_ACTIONS[operation] ?? operation, object],
    ...(source ? [["GetObject", source]] : []),
    ...(headers["if-match"] ? [["GetObject", object]] : []),
    // Without this, S3 would have answered 403.
    ...(status === 404 ? [["ListBucket", (source || object).split("/")[0]]] : []),
  ];
}

function resourcesOf({ service, operation, input }) {
  if (service === "ssm") return [arnOf("ssm", `parameter${input.Name}`)];
  // Only the first call of a query names its workgroup.
  if (service === "athena") return [arnOf("athena", `workgroup/${input.WorkGroup ?? "primary"}`)];
  if (service !== "glue") return [input.SecretId ?? input.stateMachineArn ?? input.executionArn];
  if (input.JobName) return [arnOf("glue", `job/${input.JobName}`)];
  const table = operation === "GetDatabase" ? undefined : (input.TableName ?? input.Name ?? input.TableInput.Name);
  const database = input.DatabaseName ?? input.Name;
  return ["catalog", `database/${database}`, ...(table ? [`table/${database}/${table}`] : [])].map((one) =>
    arnOf("glue", one),
  );
}

export function needsOf(call: Front["calls"][number]): Need[] {
  if (call.service === "s3")
    return s3Needs(call).map(([action, object]) => [call.caller, `s3:${action}`, `arn:aws:s3:::${object}`]);
  return resourcesOf(call).map((resource) => [call.caller, `${call.service}:${call.operation}`, resource]);
}

/** Those of the needs that IAM would refuse. */
export async function refused(resources: Resources, needs: Need[]) {
  const policies = [...resources("AWS::IAM::Policy"), ...resources("AWS::IAM::ManagedPolicy")];
  const found: string[] = [];
  for (const [caller, action, resource] of new Map(needs.map((need) => [need.join(), need])).values()) {
    const own = policies.filter(({ id, Roles }) => id === caller || Roles?.includes(caller));
    const principal = `arn:aws:iam::${ACCOUNT}:role/${caller}`;
    const result = await runSimulation(
      {
        request: { principal, action, resource: { resource, accountId: ACCOUNT }, contextVariables: {} },
        identityPolicies: own.map(({ id, PolicyDocument }) => ({ name: id, policy: PolicyDocument })),
        serviceControlPolicies: [],
        resourceControlPolicies: [],
      },
      {},
    );
    if (result.resultType === "error") throw new Error(`${action} ${resource}: ${JSON.stringify(result.errors)}`);
    if (result.overallResult !== "Allowed") found.push(`${caller} ${action} ${resource}`);
  }
  return found;
}
