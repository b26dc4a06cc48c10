source: { path: twins/ }
