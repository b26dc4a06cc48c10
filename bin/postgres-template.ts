// Packs a new cluster into dist/, for new lakes to start from.
import { buildTemplate } from "../lib/ledger/embedded/cluster";
import { messageOf } from "../lib/errors";

buildTemplate().catch((error: unknown) =>
  console.warn(`No Postgres template was made, so each new lake will run initdb. ${messageOf(error)}`),
);
