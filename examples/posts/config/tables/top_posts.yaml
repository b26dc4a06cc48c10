# Gold: one row for each post.
inputs: [post_views]
sql: |
  SELECT post_id, title, sum(views)::BIGINT AS views, max(date) AS last_viewed
  FROM post_views GROUP BY ALL
checks:
  - min_rows: 1
  - { sql: SELECT * FROM top_posts WHERE views < 0, message: negative views }
