# yaml-language-server: $schema=../../schemas/dataset.schema.json
# Application events, as lines of JSON in folders such as 2025/week02/. `npm run demo` writes some.
source:
  path: raw-json-data/
  format: json

columns:
  record_id: { from: id, type: string, required: true }
  event_time_utc: { from: event_timestamp, type: timestamp }
  mode: { from: MODE, type: string, one_of: [train, eval, test] }
  app_version: { from: metadata.app_version }
  user_agent: { from: metadata.user_agent }
  transaction_id: { from: payload.transaction_id }
  transaction_items: { from: payload.items }

destination:
  path: curated-data-lake/json_parsed_parquet/
  dead_letters: error-data-lake/json_malformed_records/
  partition_by: [year, month, day, mode]
  date_from: event_time_utc
