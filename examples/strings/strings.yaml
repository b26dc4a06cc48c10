# yaml-language-server: $schema=../../schemas/dataset.schema.json
# Fields whose types change from record to record, all kept as text, in a folder for the date in each file's name.
source:
  path: raw-strings/

columns:
  date: { from_path: '(\d{4}-\d{2}-\d{2})', type: date, required: true }
other_fields: strings

destination:
  partition_by: [date]
