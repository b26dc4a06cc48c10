import { arrivalStep, type Message } from "../lib/cloud/arrival-step";
import { withDeployment } from "../lib/cloud/deployment";

/** Called by SQS, which sends the messages that are named in the answer again. */
export async function arrive(event: {
  Records: Message[];
}): Promise<{ batchItemFailures: { itemIdentifier: string }[] }> {
  const again = await withDeployment((lake, deployment) => arrivalStep(lake, deployment, event.Records));
  return { batchItemFailures: again.map((itemIdentifier) => ({ itemIdentifier })) };
}
