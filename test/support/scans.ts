import { addEffort, noEffort } from "../../lib/convert/scan/effort";
import { ScanPool } from "../../lib/convert/scan/pool";
import type { ScanRequest } from "../../lib/convert/scan/protocol";

/** Adds to the result of `work` the requests that its scanning threads got, and what they left to the walker. */
export async function withScans<T>(work: () => Promise<T>) {
  const requests: ScanRequest[] = [];
  const effort = noEffort();
  const { scan } = ScanPool.prototype;
  const spy = jest.spyOn(ScanPool.prototype, "scan").mockImplementation(async function (request, ...rest) {
    const result = await scan.call(this, () => requests[requests.push(request()) - 1], ...rest);
    addEffort(effort, result.effort);
    return result;
  });
  return { ...(await work().finally(() => spy.mockRestore())), requests, effort };
}
