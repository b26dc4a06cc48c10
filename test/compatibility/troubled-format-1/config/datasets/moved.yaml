source: { path: after/, archive: false }
