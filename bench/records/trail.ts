import { DATE_PARTS } from "../../lib/schema/types";
import { withDateParts } from "../contenders";
import { hexDigits, madeUpWord, times } from "../events";
import { GIVEN, gzipped, prose, type RecordKind } from "./kind";
import { freeForm } from "./logs";

const RECORD = `STRUCT(
  eventVersion VARCHAR, user_id BIGINT,
  userIdentity STRUCT(type VARCHAR, principalId VARCHAR, arn VARCHAR, accountId VARCHAR, accessKeyId VARCHAR),
  eventTime TIMESTAMP, eventSource VARCHAR, eventName VARCHAR, awsRegion VARCHAR, sourceIPAddress VARCHAR,
  userAgent VARCHAR, requestParameters JSON, responseElements JSON, requestID VARCHAR, eventID VARCHAR,
  readOnly BOOLEAN, resources STRUCT(type VARCHAR, ARN VARCHAR)[], eventType VARCHAR, recipientAccountId VARCHAR
)`;

/** In CloudTrail's layout. */
export const trail: RecordKind = {
  title: 'Gzipped `{"Records": [...]}` files',
  maker(random) {
    const parameters = freeForm(random, prose(random));
    const names = (count: number): string[] => times(count, () => madeUpWord(random));
    const [services, actions, roles, agents] = [names(40), names(600), names(200), names(100)];
    const accounts = times(20, () => String(1e11 + random.below(2 ** 31)));
    const uuid = (): string => [8, 4, 4, 4, 12].map((digits) => hexDigits(random, digits)).join("-");
    return ({ userId, time }) => {
      const [account, role, service] = [random.among(accounts), random.among(roles), random.among(services)];
      return JSON.stringify({
        eventVersion: "1.09",
        user_id: userId,
        userIdentity: {
          type: "AssumedRole",
          principalId: `AROA${role.toUpperCase()}:${userId}`,
          arn: `arn:aws:sts::${account}:assumed-role/${role}/${userId}`,
          accountId: account,
          accessKeyId: `KEY${hexDigits(random, 16).toUpperCase()}`,
        },
        eventTime: time.toISOString().replace(/\.\d+/, ""),
        eventSource: `${service}.amazonaws.com`,
        eventName: random.among(actions),
        awsRegion: random.among(["us-east-1", "eu-west-1", "ap-south-1"]),
        sourceIPAddress: `10.${random.below(256)}.${random.below(256)}.${random.below(256)}`,
        userAgent: `aws-sdk-${random.among(agents)}/2.${random.below(30)} Linux/6.1`,
        requestParameters: parameters(),
        responseElements: random.chance(0.3) ? parameters() : null,
        requestID: uuid(),
        eventID: uuid(),
        readOnly: random.chance(0.7),
        resources: times(random.below(3), () => ({
          type: `AWS::${service}::Resource`,
          ARN: `arn:aws:${service}:::${random.among(roles)}/${hexDigits(random, 8)}`,
        })),
        eventType: "AwsApiCall",
        recipientAccountId: account,
      });
    };
  },
  file: (records, name) => gzipped(name, `{"Records":[${records.join(",")}]}`),
  source: "records_at: Records",
  yaml: `
columns: { eventTime: timestamp, requestParameters: json, responseElements: json }
destination: { partition_by: [year, month, day], date_from: eventTime }`,
  select: (files) =>
    withDateParts(
      `SELECT unnest(record), filename FROM (
         SELECT unnest(Records) AS record, filename
         FROM read_ndjson(${files}, ${GIVEN}, columns = {Records: '${RECORD}[]'}))`,
      "eventTime",
    ),
  partitionBy: DATE_PARTS,
  digest: "sum(epoch_us(eventTime)), sum(hash(eventID, userIdentity.arn, CAST(requestParameters AS VARCHAR)))",
};
