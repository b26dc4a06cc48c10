# yaml-language-server: $schema=../../schemas/dataset.schema.json
# A payments table: one full export, and an incremental one with an update and a deletion.
source:
  path: exports/payments/
  format: dynamodb-export

# A deletion may carry only its key, so nothing else is required.
columns:
  payment_id: { from: paymentId, type: string, required: true }
  amount: { type: "decimal(38,2)", gt: 0 }
  currency: { type: string, matches: "^[A-Z]{3}$" }
  status: { type: string, one_of: [pending, settled, refunded] }
  created_at: { from: createdAt, type: timestamp }
  card_brand: { from: card.brand }
drop: [card.last4]

destination:
  date_from: _change_timestamp
  partition_by: [year, month]
