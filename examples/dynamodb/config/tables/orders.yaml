# The table as it is now. The exports' _change_timestamp orders an item's versions, and _deleted removes it.
inputs: [order_changes]
mode: upsert
key: [order_id]
partition_by: [status]
checks:
  - not_null: [total]
