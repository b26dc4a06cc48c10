import { randomUUID } from "node:crypto";
import { arnOf } from "./template";

/** A topic in moto's SNS, with a queue that subscribes to it. */
export async function testTopic(motoUrl: string) {
  async function call(service: string, parameters: Record<string, string>) {
    const authorization = `AWS4-HMAC-SHA256 Credential=dummy/20250101/us-east-1/${service}/aws4_request, Signature=x`;
    const answer = await fetch(motoUrl, {
      method: "POST",
      headers: { authorization },
      body: new URLSearchParams(parameters),
    });
    const text = await answer.text();
    if (!answer.ok) throw new Error(text);
    return text;
  }
  const name = randomUUID();
  const arn = arnOf("sns", name);
  await call("sns", { Action: "CreateTopic", Name: name });
  await call("sqs", { Action: "CreateQueue", QueueName: name });
  await call("sns", { Action: "Subscribe", TopicArn: arn, Protocol: "sqs", Endpoint: arnOf("sqs", name) });
  const entities = { quot: '"', "#34": '"', "#39": "'", lt: "<", gt: ">", amp: "&" };
  return {
    arn,
    publish: (parameters: Record<string, string>) => call("sns", { Action: "Publish", ...parameters }),
    /** What has arrived since the last call. */
    async received() {
      const request = {
        Action: "ReceiveMessage",
        QueueUrl: `${motoUrl}/123456789012/${name}`,
        MaxNumberOfMessages: "10",
      };
      const bodies = [...(await call("sqs", request)).matchAll(/<Body>(.*?)<\/Body>/gs)];
      return bodies.map(([, body]) => JSON.parse(body!.replace(/&(.*?);/g, (_, entity) => entities[entity])));
    },
  };
}
