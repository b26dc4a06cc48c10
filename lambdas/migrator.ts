import { withDeployment } from "../lib/cloud/deployment";

/** Called by CloudFormation during a deploy. Opening the lake migrates its ledger and ties the two together. */
export async function migrate(event: { RequestType: string }): Promise<{ PhysicalResourceId: string }> {
  if (event.RequestType !== "Delete") await withDeployment(() => Promise.resolve());
  return { PhysicalResourceId: "ledger" };
}
