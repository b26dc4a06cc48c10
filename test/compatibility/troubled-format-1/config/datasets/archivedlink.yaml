source: { path: archivedlink/ }
