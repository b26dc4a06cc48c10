// Reads synthesised templates as CloudFormation would, with made-up names for what isn't really made.
import type { Synthesis } from "../../support/synth";

export const ACCOUNT = "123456789012";
export const arnOf = (service: string, resource: string) => `arn:aws:${service}:us-east-1:${ACCOUNT}:${resource}`;

const PSEUDO = {
  "AWS::Partition": "aws",
  "AWS::Region": "us-east-1",
  "AWS::AccountId": ACCOUNT,
  "AWS::URLSuffix": "invalid",
};

/** `names` gives, by resource type, what `Ref` returns for those that the test has made. */
export function resolveTemplates({ data, pipeline }: Synthesis, names: Record<string, string>) {
  const resources = { ...data.Resources, ...pipeline.Resources };
  const exported = Object.fromEntries(
    Object.values<never>(data.Outputs).map(({ Export, Value }) => [Export["Name"], Value]),
  );

  function reference(id: string, attribute?: string) {
    if (id in PSEUDO) return PSEUDO[id];
    const { Type, Properties } = resources[id];
    if (Type === "AWS::StepFunctions::StateMachine") {
      const name = Properties.StateMachineName;
      return attribute === "Name" ? name : arnOf("states", `stateMachine:${name}`);
    }
    if (Type === "AWS::Lambda::Function" && attribute) return arnOf("lambda", `function:${id}`);
    if (Type === "AWS::ECS::TaskDefinition") return arnOf("ecs", `task-definition/${Properties.Family}:1`);
    if (Type === "AWS::IAM::Role" && attribute) return `arn:aws:iam::${ACCOUNT}:role/${id}`;
    return attribute === "Arn" ? arnOf(Type.split("::")[1].toLowerCase(), id) : (names[Type] ?? id);
  }

  function resolve(value) {
    if (Array.isArray(value)) return value.map(resolve);
    if (typeof value !== "object" || value === null) return value;
    if (value.Ref) return reference(value.Ref);
    if (value["Fn::GetAtt"]) return reference(value["Fn::GetAtt"][0], value["Fn::GetAtt"][1]);
    if (value["Fn::ImportValue"]) return resolve(exported[value["Fn::ImportValue"]]);
    if (value["Fn::Join"]) return resolve(value["Fn::Join"][1]).join(value["Fn::Join"][0]);
    if (value["Fn::Sub"]) return value["Fn::Sub"].replace(/\$\{(.*?)}/g, (_, id) => reference(id));
    return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, resolve(entry)]));
  }

  /** The pipeline's resources of a type: their properties, and their logical `id`. */
  return (type: string) =>
    Object.entries<{ Type: string; Properties: unknown }>(pipeline.Resources)
      .filter(([, { Type }]) => Type === type)
      .map(([id, { Properties }]) => ({ id, ...resolve(Properties) }));
}

export type Resources = ReturnType<typeof resolveTemplates>;
