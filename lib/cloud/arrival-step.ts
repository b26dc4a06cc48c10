// Records the files that S3's events tell of, and sees to it that an execution will load them.
import { randomUUID } from "node:crypto";
import { SFNClient, StartExecutionCommand } from "@aws-sdk/client-sfn";
import * as z from "zod";
import { awsOutage, clientSettings } from "../aws/client";
import type { Dataset } from "../config/dataset";
import { messageOf } from "../errors";
import type { Lake } from "../lake/lake";
import { endDuty, takeDuty } from "../ledger/arrivals";
import { admitDataset } from "../operations/admit/admit";
import { keysInSource, registerArrivals } from "../sources/arrivals";
import { type Deployment, variable } from "./deployment";
import { type Request, s3Event } from "./request";
import { log } from "./telemetry";

export interface Message {
  messageId: string;
  body: string;
}

const eventSchema = z.object({ detail: s3Event });

function urlOf({ body }: Message): string | undefined {
  try {
    const { bucket, object } = eventSchema.parse(JSON.parse(body)).detail;
    return `s3://${bucket.name}/${object.key}`;
  } catch {
    return undefined;
  }
}

async function startUnlessOnDuty({ database }: Lake, dataset: string): Promise<void> {
  const name = `arrivals-${dataset.slice(0, 30)}-${randomUUID()}`;
  if (!(await takeDuty(database, dataset, name))) return;
  const request: Request = { arrivals: dataset };
  const start = { stateMachineArn: variable("LAKELEDGER_STATE_MACHINE"), name, input: JSON.stringify(request) };
  const client = new SFNClient(clientSettings());
  try {
    await client.send(new StartExecutionCommand(start));
  } catch (error) {
    await endDuty(database, name);
    throw awsOutage(`start an execution for ${dataset}`, error);
  } finally {
    client.destroy();
  }
}

async function takeIn(lake: Lake, configured: Dataset, urls: string[]): Promise<void> {
  const dataset = await admitDataset(lake, configured);
  const { seen, added, problems } = await registerArrivals(lake, dataset, urls);
  log("info", "arrived", { dataset: dataset.name, events: urls.length, seen, added });
  for (const { key, message } of problems) log("error", message, { dataset: dataset.name, key });
  // A file that is known already may be from an attempt that failed just here.
  if (seen > 0) await startUnlessOnDuty(lake, dataset.name);
}

/** Returns the ids of the messages that are to come again. */
export async function arrivalStep(lake: Lake, { datasets }: Deployment, messages: Message[]): Promise<string[]> {
  const events = messages.map((message) => ({ id: message.messageId, url: urlOf(message) }));
  const again = new Set(events.filter(({ url }) => url === undefined).map(({ id }) => id));
  if (again.size > 0) log("error", "Some messages are not events of S3.", { messages: [...again] });
  for (const dataset of datasets.filter(({ load_on_arrival: isOn }) => isOn)) {
    const own = events.filter(({ url }) => url !== undefined && keysInSource(lake, dataset, url).length > 0);
    try {
      if (own.length > 0)
        await takeIn(
          lake,
          dataset,
          own.map(({ url }) => url!),
        );
    } catch (error) {
      log("error", messageOf(error), { dataset: dataset.name });
      for (const { id } of own) again.add(id);
    }
  }
  return [...again];
}
