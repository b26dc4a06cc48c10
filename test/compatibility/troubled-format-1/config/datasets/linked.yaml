source: { path: linked/, archive: false }
