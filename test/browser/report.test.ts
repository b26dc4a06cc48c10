import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { type Browser, chromium } from "playwright-core";
import { ndjson, writeFiles } from "../support/files";
import { type TestLake, testLake } from "../support/lake";

const HOSTILE = `</td></table><img src=x onerror="document.title='hit'"><script>document.title='hit'</script>`;
const LONG = "long".repeat(55);
let browser: Browser;

beforeAll(async () => {
  const paths = process.env.PATH.split(delimiter).flatMap((folder) =>
    ["chromium", "chromium-browser"].map((name) => join(folder, name)),
  );
  const executablePath = paths.find((path) => existsSync(path));
  if (!executablePath) throw new Error("These tests need chromium on PATH. On Debian: apt-get install chromium");
  const args = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
  ];
  browser = await chromium.launch({ executablePath, args });
});

afterAll(() => browser?.close());

async function openReport(lake: TestLake) {
  expect(await lake.cli("report", "--out", "out/report.html")).toMatchObject({ status: 0 });
  // With the page's policy off, only its escaping keeps users' text from running.
  const page = await browser.newPage({ bypassCSP: true, viewport: { width: 1280, height: 800 } });
  const requests = [];
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(pathToFileURL(join(lake.folder, "out/report.html")).href);
  const card = (title: string) => page.locator("#d section", { has: page.getByRole("heading", { name: title }) });
  return { page, requests, card };
}

test("the report shows a lake's state, keeps users' text as text, and fits a phone", async () => {
  const lake = await testLake(`columns: { n: { type: int, description: ${JSON.stringify(HOSTILE)} } }`);
  await lake.load({ "<b>a.json": ndjson({ n: 1, v: 1 }, { n: HOSTILE }), [`${LONG}.json`]: "broken\n" });
  await lake.load({ "<i>b.json": ndjson({ n: 2, v: "text", added: true }) });
  await lake.sql(`INSERT INTO file_processing_status (dataset, s3_key, version_tag, file_size_bytes, last_modified_timestamp)
                  VALUES ('d', 'raw/waiting.json', '1', 5000000, now())`);
  const { page, requests, card } = await openReport(lake);

  expect(await page.locator(".tiles").innerText()).toMatch(
    /Rows\s+2[^]*Dead letters\s+2[^]*Backlog\s+5.0 MB[^]*Time left\s+\d/,
  );
  expect(await card("Files by state").innerText()).toMatch(/succeeded\s+2[^]*pending\s+1[^]*quarantined\s+1/);
  const widthOf = async (tone) => (await card("Files by state").locator(`.bar .${tone}`).first().boundingBox()).width;
  expect((await widthOf("good")) / (await widthOf("bad"))).toBeCloseTo(2, 1);
  expect((await card("Throughput").locator(".columns i").first().boundingBox()).height).toBeGreaterThan(10);
  const findings = await card("Findings by field").innerText();
  for (const text of [HOSTILE, "<b>a.json:2", "1 rescued"]) expect(findings).toContain(text);
  expect(await card("Quarantined").innerText()).toMatch(
    new RegExp(`${LONG}.json[^]*Mend the file[^]*lakeledger retry d`),
  );
  expect(await card("Schema history").innerText()).toMatch(/added added \(boolean\)\s+raw\/<i>b.json/);
  expect(await card("Sizes of Parquet").innerText()).toMatch(/under 10 kB\s+2/);
  expect(await card("Estimated cost").innerText()).toContain("$0.04048 per vCPU-hour");

  expect([await page.title(), await page.locator("img, script").count(), requests.length]).toEqual([
    "lakeledger report",
    0,
    1,
  ]);
  for (const width of [1280, 740, 360]) {
    await page.setViewportSize({ width, height: 800 });
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(width);
  }
});

test("a lake with nothing loaded has a report too, with a link to each dataset", async () => {
  const lake = await testLake();
  writeFiles(lake.folder, { "config/datasets/other.yaml": "source: { path: other/ }" });
  const { page, card } = await openReport(lake);
  expect(await card("Throughput").innerText()).toContain("Nothing has been loaded yet.");
  expect(await page.content()).not.toMatch(/NaN|undefined|Infinity/);
  await page.getByRole("link", { name: "other" }).click();
  expect(await page.evaluate("scrollY")).toBeGreaterThan(0);
});
