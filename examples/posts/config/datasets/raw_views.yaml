# Bronze: page views by day.
source: { path: raw/views/ }
columns:
  date: { type: date, required: true }
  views: { type: int, min: 0 }
