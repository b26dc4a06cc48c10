# Full and incremental exports of one DynamoDB table.
source: { path: exports/, format: dynamodb-export }
columns:
  total: { type: "decimal(10,2)" }
