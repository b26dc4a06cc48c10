import { stringify } from "yaml";
import { converted } from "../support/convert";
import { docExamples } from "../support/doc-examples";
import { initialized } from "../support/init";

test.each(docExamples("formats.md"))("$title: its config and that of init give the result", async (example) => {
  const rows = example.result.map((line) => JSON.parse(line));
  for (const yaml of [stringify(example.settings), await initialized(example.files)]) {
    const { data, summary } = await converted(example.files, yaml);
    expect([data, summary]).toMatchObject([rows, { dead: 0, rescued: 0, problems: [] }]);
  }
});
