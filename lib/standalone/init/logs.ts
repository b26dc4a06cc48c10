// The logs that `init` knows. Their fields have the names and the order of their producers' documentation.
import { directiveFields, hasDirectives } from "../../formats/lines/directives";
import { declaredShape, shapesAgree, splitAs, splitSpaces } from "../../formats/lines/split-spaces";
import { type ColumnKeys, type Layout, plainLayout } from "./layout";
import type { Head } from "./samples";

interface Log {
  what: string;
  /** Matches a record. */
  line: RegExp;
  /** Each name, and after a slash its type if that isn't string. */
  fields: string;
  /** For a producer that doesn't escape a client's quotes: the fields that it writes in quotes. */
  quoted?: string;
  time: string;
  source?: Layout["source"];
  /** Further fields that only some such logs have, by a line that has them. */
  more?: [RegExp, string];
}

const TYPES: Record<string, ColumnKeys> = {
  clock: { type: "timestamp", pattern: "dd/MMM/yyyy:HH:mm:ss Z" },
  epoch: { type: "timestamp", pattern: "epoch_s" },
};
const ISO = String.raw`\d{4}-\d\d-\d\dT[\d:.]+Z?`;
const CLOCK = String.raw`\[\d\d/\w{3}/\d{4}(:\d\d){3} [+-]\d{4}\]`;
const TEST_FILE = "ELBAccessLogTestFile";
const TIMES = "request_processing_time/double target_processing_time/double response_processing_time/double";
const WEB = "remote_addr remote_logname remote_user time_local/clock request status/int body_bytes_sent/bigint";
const WEB_LINE = String.raw`\S+ \S+ \S+ ${CLOCK} ".*" (\d{3}|-) (\d+|-)`;
const AGENT = "http_referer http_user_agent";
const VPC_DEFAULT = `version/int account-id interface-id srcaddr dstaddr srcport/int dstport/int protocol/int packets/bigint
  bytes/bigint start/epoch end/epoch action log-status`;
const VPC_OTHERS = `vpc-id subnet-id instance-id tcp-flags/int type pkt-srcaddr pkt-dstaddr region az-id sublocation-type
  sublocation-id pkt-src-aws-service pkt-dst-aws-service flow-direction traffic-path/int reject-reason resource-type
  tgw-id tgw-attachment-id tgw-src-vpc-account-id tgw-dst-vpc-account-id`;
/** Those of CloudFront and IIS that are no text. */
const W3C_TYPED = `date/date sc-bytes/bigint cs-bytes/bigint bytes/bigint sc-status/int sc-substatus/int sc-win32-status/bigint
  time-taken/double time-to-first-byte/double s-port/int c-port/int sc-content-len/bigint sc-range-start/bigint
  sc-range-end/bigint fle-encrypted-fields/int`;

const LOGS: Log[] = [
  {
    what: "an Application Load Balancer's access logs",
    line: new RegExp(String.raw`^(https?|h2|grpcs?|wss?) ${ISO} \S+ \S+ \S+ -?[\d.]+ `),
    fields: `type time/timestamp elb client:port target:port ${TIMES} elb_status_code/int target_status_code/int
      received_bytes/bigint sent_bytes/bigint request user_agent ssl_cipher ssl_protocol target_group_arn trace_id
      domain_name chosen_cert_arn matched_rule_priority/int request_creation_time/timestamp actions_executed redirect_url
      error_reason target:port_list target_status_code_list classification classification_reason conn_trace_id
      transformed_host transformed_uri request_transform_status`,
    quoted: `request user_agent trace_id domain_name chosen_cert_arn actions_executed redirect_url error_reason
      target:port_list target_status_code_list classification classification_reason transformed_host transformed_uri
      request_transform_status`,
    time: "time",
    source: { exclude: [TEST_FILE, "conn_log*", "health_check_log*"] },
  },
  {
    what: "a Network Load Balancer's access logs",
    line: new RegExp(String.raw`^tls \d\.\d ${ISO} `),
    fields: `type version time/timestamp elb listener client:port destination:port connection_time/bigint
      tls_handshake_time/bigint received_bytes/bigint sent_bytes/bigint incoming_tls_alert chosen_cert_arn
      chosen_cert_serial tls_cipher tls_protocol_version tls_named_group domain_name alpn_fe_protocol alpn_be_protocol
      alpn_client_preference_list tls_connection_creation_time/timestamp`,
    time: "time",
    source: { quote: "none", exclude: [TEST_FILE] },
  },
  {
    what: "a Classic Load Balancer's access logs",
    line: new RegExp(String.raw`^${ISO} \S+ \S+:\d+ \S+( -?[\d.]+){3} \S+ \S+ \d+ \d+ "`),
    fields: `time/timestamp elb client:port backend:port ${TIMES.replace("target", "backend")} elb_status_code/int
      backend_status_code/int received_bytes/bigint sent_bytes/bigint request user_agent ssl_cipher ssl_protocol`,
    quoted: "request user_agent",
    time: "time",
    source: { exclude: [TEST_FILE] },
  },
  {
    what: "an Application Load Balancer's connection logs",
    line: new RegExp(String.raw`^${ISO} [\da-f.:]+ \d+ \d+ \S+ \S+ \S+ ("|- )`),
    fields: `timestamp/timestamp client_ip client_port/int listener_port/int tls_protocol tls_cipher
      tls_handshake_latency/double leaf_client_cert_subject leaf_client_cert_validity leaf_client_cert_serial_number
      tls_verify_status conn_trace_id`,
    time: "timestamp",
    source: { exclude: [TEST_FILE] },
  },
  {
    what: "S3's server access logs",
    line: new RegExp(String.raw`^\S+ \S+ ${CLOCK} \S+ \S+ \S+ [A-Z0-9]+\.\S+ `),
    fields: `bucket_owner bucket time/clock remote_ip requester request_id operation key request_uri http_status/int
      error_code bytes_sent/bigint object_size/bigint total_time/bigint turn_around_time/bigint referer user_agent
      version_id host_id signature_version cipher_suite authentication_type host_header tls_version access_point_arn
      aclRequired source_region`,
    quoted: "request_uri referer user_agent",
    time: "time",
  },
  {
    what: "VPC flow logs without their header",
    line: /^2 (\d{12}|unknown) eni-\S+( \S+){7} \d{10} \d{10} \S+ (OK|NODATA|SKIPDATA)$/,
    fields: VPC_DEFAULT,
    time: "start",
  },
  {
    what: "the access logs of Apache or nginx",
    line: new RegExp(`^${WEB_LINE}`),
    fields: `${WEB} ${AGENT}`,
    time: "time_local",
    source: { escape: "backslash", exclude: ["error.log*", "error_log*"] },
    more: [/" (\d{3}|-) (\d+|-) "[^"]*" ".*" "(-|[\da-f.:, ]+)"$/, "http_x_forwarded_for"],
  },
  {
    what: "Apache's access logs with virtual hosts",
    line: new RegExp(String.raw`^\S+ ${WEB_LINE}`),
    fields: `virtual_host ${WEB} ${AGENT}`,
    time: "time_local",
    source: { escape: "backslash", exclude: ["error.log*", "error_log*"] },
  },
];

function columnsOf(fields: string): Layout["columns"] {
  const entries = fields.split(/\s+/).map((field) => field.split("/"));
  return Object.fromEntries(entries.map(([name, type = "string"]) => [name!, TYPES[type] ?? { type }]));
}

/** Left out where the samples are quoted otherwise, since all their lines would be dead letters. */
function quoting(names: string[], quoted: string[], lines: string[]): Layout["source"] {
  const shape = declaredShape(names, quoted);
  const syntax = { quote: '"', backslashes: false, brackets: "always" } as const;
  const fits = (line: string): boolean =>
    shapesAgree(splitSpaces(line, syntax).shape, shape) || splitAs(shape, line, syntax) !== undefined;
  return lines.filter(fits).length > lines.length / 2 ? { quoted_columns: quoted } : {};
}

function knownLog({ what, fields, quoted, time, source, more }: Log, lines: string[]): Layout {
  const columns = columnsOf(more && lines.some((line) => more[0].test(line)) ? `${fields} ${more[1]}` : fields);
  const names = Object.keys(columns);
  const quotes = quoted ? quoting(names, quoted.split(/\s+/), lines) : {};
  return {
    notes: [`These are ${what}.`],
    source: { delimiter: " ", null_values: ["-"], ...source, column_names: names, ...quotes },
    columns,
    time,
  };
}

/** The given names, with their types where those are known. */
function typed(names: string[], known: Layout["columns"], otherwise?: ColumnKeys): Layout["columns"] {
  const entries = names.map((name) => [name, Object.hasOwn(known, name) ? known[name] : otherwise] as const);
  return Object.fromEntries(entries.filter((entry): entry is [string, ColumnKeys] => entry[1] !== undefined));
}

function flowLog(heads: Head[]): Layout | undefined {
  const known = columnsOf(`${VPC_DEFAULT} ${VPC_OTHERS}`);
  const isHeader = (names: string[]): boolean =>
    names.filter((name) => Object.hasOwn(known, name)).length > Math.max(2, names.length / 2);
  const names = heads
    .map(({ lines }) => lines[0]!.trim().split(" "))
    .filter(isHeader)
    .flat();
  if (names.length === 0) return undefined;
  const columns = typed(names, known);
  const time = ["start", "end"].find((name) => name in columns);
  return { notes: ["These are VPC flow logs."], source: { delimiter: " ", null_values: ["-"] }, columns, time };
}

function selfNamedLog(heads: Head[]): Layout | undefined {
  const logs = heads.filter(({ text }) => hasDirectives(text));
  if (logs.length === 0) return undefined;
  if (!/^#Fields:/m.test(logs[0]!.text))
    return plainLayout({}, "These are Zeek's logs, which name their own fields and types.");
  const names = logs.flatMap(({ text }) => directiveFields(text) ?? []);
  const isStandard = (name: string): boolean =>
    /^(time$|(c|s|r|cs|sc|sr|rs)[-(]|x-(edge|host|forwarded)|ssl-|fle-)/.test(name);
  const known = { ...typed(names.filter(isStandard), {}, { type: "string" }), ...columnsOf(W3C_TYPED) };
  const columns = typed(names, known);
  const notes = ["These are W3C logs, such as CloudFront's or IIS's, which name their own fields."];
  if (columns.date && columns.time)
    notes.push('For one timestamp, add the column at: { sql: "date + CAST(time AS TIME)" }.');
  return { notes, source: {}, columns, time: columns.date && "date" };
}

/** The log that the samples are. Of several, the first in `LOGS` wins, and leaves out those that come beside it. */
export function logLayout(heads: Head[]): Layout | undefined {
  const withHeader = flowLog(heads) ?? selfNamedLog(heads);
  if (withHeader) return withHeader;
  for (const log of LOGS) {
    const fits = ({ lines }: Head): boolean =>
      lines.filter((line) => log.line.test(line.slice(0, 20_000))).length >= lines.length / 2;
    const lines = heads.filter(fits).flatMap((head) => head.lines);
    if (lines.length > 0) return knownLog(log, lines);
  }
  return undefined;
}
