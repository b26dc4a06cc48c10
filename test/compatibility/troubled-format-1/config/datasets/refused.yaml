source: { path: refused/, archive: false }
max_bad_share: 0.2
