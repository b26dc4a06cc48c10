# The CDK app assembles the build's folder: the bundles of `npm run build`, sql/ and your config.
FROM public.ecr.aws/docker/library/node:24-slim
WORKDIR /app

# DuckDB and two codecs load binaries of their own, so they can't be bundled.
COPY package.json ./
RUN npm install --omit=dev --ignore-scripts --no-audit --no-fund && npm cache clean --force

# The certificates of RDS in every Region, also those that are newer than the code.
ADD --chown=node:node https://truststore.pki.rds.amazonaws.com/global/global-bundle.pem rds.pem
ENV LAKELEDGER_DATABASE_EXTRA_CA=/app/rds.pem

COPY --chown=node:node worker.js cli.js scan-worker.js kernel.wasm ./
COPY --chown=node:node sql ./sql
COPY --chown=node:node config ./config

# Each DuckDB statement holds one of libuv's threads.
ENV LAKELEDGER_CONFIG=/app/config UV_THREADPOOL_SIZE=14
USER node
CMD ["node", "worker.js"]
