# Silver: page views with their posts.
inputs: [posts, raw_views]
sql: SELECT post_id, title, date, views FROM posts JOIN raw_views ON page_id = post_id
partition_by: [date]
checks:
  - unique: [post_id, date]
