source: { path: /tmp/lakeledger-fixture-troubled/lake/respelt/, archive: false }
