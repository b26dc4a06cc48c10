FROM top_posts ORDER BY views DESC
