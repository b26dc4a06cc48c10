import { testLake } from "../support/lake";
import { expectLoadAndReplay, FORMATS } from "./every-format";

test.each(FORMATS)("%s loads, makes dead letters and replays", async (_, source, files) => {
  const lake = await testLake();
  lake.write(await files());
  await expectLoadAndReplay(lake.folder, source, (...args) => lake.cli(...args, "--json"));
});
