source: { path: renamed/, archive: false }
destination: { path: renamed-table/ }
