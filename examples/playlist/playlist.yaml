# yaml-language-server: $schema=../../schemas/dataset.schema.json
# A playlist as a music player exports it: UTF-16 with tabs. Both are detected.
source:
  path: playlists/

columns:
  title: { from: Name, type: string, required: true }
  artist: { type: string, required: true }
  year: { type: int, required: true, min: 1900, max: current_year }
  date_added: { type: timestamp, pattern: "M/d/yyyy h:mm a", timezone: America/New_York }
  my_rating: { type: int, min: 20, max: 100, multiple_of: 20, description: Twenty for each star. }
  key: { from: Grouping, type: string, matches: "^(0[1-9]|1[0-2])[AB]$", examples: [01A, 12B] }

rules:
  - { field: title, check: "regexp_matches(title, '\\(.+\\)$')", message: does not end with its version in parentheses }

label: [artist, title]
