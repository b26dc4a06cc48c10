import { variable, withDeployment } from "../../lib/cloud/deployment";
import { log } from "../../lib/cloud/telemetry";
import { workInSlot } from "../../lib/cloud/worker";
import { messageOf } from "../../lib/errors";

// As process 1, Node would ignore a signal that has no handler. ECS sends this one two minutes before it kills.
const controller = new AbortController();
process.on("SIGTERM", () => controller.abort(new Error("The worker was told to stop, and gave its work back.")));

withDeployment((lake, deployment) =>
  workInSlot(lake, deployment, variable("LAKELEDGER_SLOT"), controller.signal),
).catch((error: unknown) => {
  log("error", messageOf(error), { run: process.env.LAKELEDGER_SLOT });
  process.exitCode = controller.signal.aborted ? 143 : 1;
});
