source: { path: unpublished/ }
