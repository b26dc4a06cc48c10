# Bronze: every version of every post, as the CMS exported it.
source: { path: raw/posts/ }
columns:
  modified: { type: timestamp, required: true }
