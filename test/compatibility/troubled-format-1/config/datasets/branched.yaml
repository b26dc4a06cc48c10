source: { path: branched/ }
