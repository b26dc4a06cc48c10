source: { path: /tmp/lakeledger-fixture-troubled/lake/outgrown/, archive: false }
