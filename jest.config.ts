import type { Config } from "jest";

/** Every test that is not here is in `core`, which `npm test` runs. Each of these has its own npm script. */
const APART: Record<string, string[]> = {
  // These take minutes each.
  fuzz: ["**/*fuzz.test.ts", "convert/pages.test.ts", "convert/round-trip.test.ts"],
  faults: ["iceberg/faults.test.ts", "commit/*.test.ts", "ledger/containers.test.ts", "operations/shared-work.test.ts"],
  upgrades: ["compatibility/*.test.ts", "lake/copies.test.ts"],
  tables: ["tables/*.test.ts", "iceberg/tables.test.ts"],
  operating: ["operations/{replay,replace,compact,verify,datasets}.test.ts", "iceberg/tags.test.ts"],
  // These need more than Node: Python, Java or Chromium.
  aws: ["aws/**/*.test.ts"],
  spark: ["spark/**/*.test.ts"],
  browser: ["browser/**/*.test.ts"],
  readers: ["readers/**/*.test.ts"],
};

/** The fuzz runs a build of the kernel that has assertions and guard bytes. */
const CHECKED_KERNEL = { "^#kernel$": "<rootDir>/dist/kernel-checked.wasm" };

function inTests(globs: string[]): string[] {
  return globs.map((glob) => `<rootDir>/test/${glob}`);
}

const shared: Config = {
  // Types are the business of `npm run typecheck`. CommonJS turns `import()` into a call that Jest can follow.
  transform: {
    "\\.ts$|/hyparquet(-writer)?/.*\\.js$": [
      "ts-jest",
      {
        tsconfig: {
          module: "commonjs",
          isolatedModules: true,
          allowJs: true,
          target: "ES2023",
          useDefineForClassFields: false,
        },
      },
    ],
  },
  // Jest can't require an ES module as Node can.
  transformIgnorePatterns: ["/node_modules/(?!hyparquet(-writer)?/)"],
  moduleNameMapper: {
    "^(\\.\\.?/.*)\\.js$": "$1",
  },
  modulePathIgnorePatterns: ["<rootDir>/(cdk\\.out|\\.venvs|lake)/"],
  globalSetup: "<rootDir>/test/support/global-setup.ts",
  globalTeardown: "<rootDir>/test/support/global-teardown.ts",
  setupFilesAfterEnv: ["<rootDir>/test/support/after-env.ts"],
};

const config: Config = {
  testTimeout: 180_000,
  maxWorkers: "100%",
  projects: [
    {
      ...shared,
      displayName: "core",
      testMatch: [
        ...inTests(["**/*.test.ts"]),
        ...Object.values(APART)
          .flat()
          .map((glob) => `!**/test/${glob}`),
      ],
    },
    ...Object.entries(APART).map(([name, globs]) => ({
      ...shared,
      ...(name === "fuzz" && { moduleNameMapper: { ...shared.moduleNameMapper, ...CHECKED_KERNEL } }),
      displayName: name,
      testMatch: inTests(globs),
    })),
  ],
};

export default config;
