import type { Config } from "jest";

/** These need more than Node: Python, Java or Chromium. Each has its own npm script. */
const APART = ["aws", "spark", "browser", "readers"];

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
      testMatch: ["<rootDir>/test/**/*.test.ts"],
      testPathIgnorePatterns: APART.map((name) => `<rootDir>/test/${name}/`),
    },
    ...APART.map((name) => ({ ...shared, displayName: name, testMatch: [`<rootDir>/test/${name}/**/*.test.ts`] })),
  ],
};

export default config;
