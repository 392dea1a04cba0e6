import { existsSync, statfsSync } from "node:fs";
import { defineConfig, type TestProjectInlineConfiguration } from "vitest/config";
import { alias } from "./aliases.js";

const project = (
  name: string,
  files: { include: string[]; exclude?: string[] },
  env = {},
): TestProjectInlineConfiguration => ({
  resolve: { alias },
  esbuild: { jsxDev: false },
  test: {
    name,
    ...files,
    // Each worker imports the source once, so a test must restore any global state that it changes.
    isolate: false,
    restoreMocks: true,
    // Node.js loads the built pages itself. Vite's source map of them is too large for its own stack traces.
    server: { deps: { external: [/\/build\/server\//] } },
    // The CLI sets this too. React's development build renders pages far more slowly.
    env: { NODE_ENV: "production", ...env },
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // The default of one second would time the machine, not test the product.
    expect: { poll: { timeout: 45_000 } },
  },
});

/** The end-to-end tests of locks, leases, notifications and backups. They run on PostgreSQL too. */
const PROCESS_TESTS = [
  "tests/e2e/cli/{serve,backup,old-queue,upgrade}.test.ts",
  "tests/e2e/{outbox-crash,sdk-package}.test.ts",
];

/** These test an app's database, a scan's temporary one, the pure rules or Stripe's reads, so a run on PostgreSQL would only repeat them. */
const ON_SQLITE_ONLY =
  process.env.TEST_DATABASE === "postgres"
    ? [
        "tests/reconcile/draft-app/**",
        "tests/reconcile/scan/!(scan|stored).test.ts",
        "tests/reconcile/read-allowance.test.ts",
        "tests/simulation/money-regressions.test.ts",
      ]
    : [];

/** A flush to disk proves nothing in a test that kills no process, so those keep their files in memory. */
function temporaryFilesInMemory() {
  if (!existsSync("/dev/shm")) return {};
  const { bavail, bsize } = statfsSync("/dev/shm");
  return bavail * bsize > 2e9 ? { TMPDIR: "/dev/shm" } : {};
}

export default defineConfig({
  resolve: { alias },
  test: {
    projects: [
      project(
        "quick",
        { include: ["tests/**/*.test.ts"], exclude: ["tests/e2e/**", ...ON_SQLITE_ONLY] },
        temporaryFilesInMemory(),
      ),
      project("processes", { include: PROCESS_TESTS }),
      project("e2e", { include: ["tests/e2e/**/*.test.ts"], exclude: PROCESS_TESTS }),
    ],
    maxWorkers: "100%",
    globalSetup: "tests/support/template.ts",
    reporters: ["default", "./scripts/test-summary.js"],
  },
});
