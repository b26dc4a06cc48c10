# Silver: each post as it is now.
inputs: [raw_posts]
mode: upsert
sql: SELECT id AS post_id, trim(title) AS title, status, modified FROM raw_posts WHERE type = 'post'
key: [post_id]
order_by: modified
delete_when: status = 'trash'
checks:
  - not_null: [title]
