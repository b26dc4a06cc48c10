/** A config that takes every branch which the project's own leaves out. */
export const ELABORATE_CONFIG = {
  "environments.yaml": `
    own:
      account: "123456789012"
      region: eu-west-1
      lake: s3://our-bucket/lakes/one
      kms_keys: [arn:aws:kms:eu-west-1:123456789012:key/11111111-2222-3333-4444-555555555555]
      also_read: [s3://images/all/]
      worker: { architecture: arm64 }
      spark: { worker_type: G.2X, workers: 7, timeout_minutes: 90, retries: 2 }
      alarms: { emails: [data@example.com], runbook_url: "https://example.com/it's/{runbook}" }
      network:
        vpc:
          id: vpc-0123456789abcdef0
          private_subnets:
            - { id: subnet-0123456789abcdef0, zone: eu-west-1a }
            - { id: subnet-0123456789abcdef1, zone: eu-west-1b }`,
  "datasets/orders.yaml": `
    source: { path: s3://their-bucket/orders/ }
    destination: { path: s3://curated/orders/ }
    list_schedule: 0 * * * *
    compact_schedule: 0 4 * * 0`,
  "datasets/logs.yaml":
    "source: { path: s3://their-bucket/logs/, archive: false }\nschedule: 'off'\nload_on_arrival: true",
  "tables/latest.yaml": "inputs: [orders]\nmode: upsert\nkey: [id]\norder_by: at\nformat: hudi\nschedule: 0 5 * * *",
};
