import { releaseStep } from "../../lib/cloud/plan-step";
import { testLake } from "../support/lake";

const stopped = (StoppedReason: string) =>
  JSON.stringify({ StopCode: "TaskFailedToStart", StoppedReason, Containers: [{}] });

test("a worker that can't start is put down to its real cause", async () => {
  const { database } = await (await testLake()).worker();
  for (const [Cause, remedy] of [
    ["You've reached the limit on the number of vCPUs you can run concurrently", "vCPU quota"],
    ["Capacity is unavailable at this time.", "worker.spot"],
    ["User: x is not authorized to perform: ecs:RunTask", "permissions boundary"],
    [stopped("CannotPullContainerError: i/o timeout"), "can reach ECR"],
    ["Something new", "stopped tasks"],
  ]) {
    const { failures } = await releaseStep(database, {
      slot: "none",
      error: { Error: "ECS.AmazonECSException", Cause },
    });
    expect(failures).toEqual([expect.stringMatching(`could not be started.*${remedy}`)]);
  }
});
