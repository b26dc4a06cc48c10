source: { path: split/ }
destination: { path: elsewhere/ }
