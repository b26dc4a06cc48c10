import { RemovalPolicy, Validations } from "aws-cdk-lib";
import { LogGroup } from "aws-cdk-lib/aws-logs";
import type { Construct } from "constructs";
import type { Environment } from "../config/environment";

export function removalPolicy({ retain }: Environment): RemovalPolicy {
  // A first deploy that fails must not leave things behind that the second would collide with.
  return retain ? RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE : RemovalPolicy.DESTROY;
}

export function logGroup(scope: Construct, id: string, environment: Environment, logGroupName?: string): LogGroup {
  return new LogGroup(scope, id, {
    logGroupName,
    retention: environment.log_days,
    removalPolicy: removalPolicy(environment),
  });
}

/** Tells cdk-nag why one of its AwsSolutions rules doesn't hold for a construct. */
export function acknowledge(construct: Construct, rule: string, reason: string): void {
  Validations.of(construct).acknowledge({ id: `AwsSolutions-${rule}`, reason });
}
