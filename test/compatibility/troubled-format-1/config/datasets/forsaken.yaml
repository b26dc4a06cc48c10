source: { path: forsaken/ }
