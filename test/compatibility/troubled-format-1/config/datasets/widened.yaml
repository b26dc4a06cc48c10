source: { path: widened/ }
