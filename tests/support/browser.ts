import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import axe from "axe-core";
import { chromium } from "playwright-core";
import { test as baseTest, expect, onTestFinished } from "vitest";
import { skipUnlessAvailable } from "./skip";

/** The headless shell comes first, because it is the same engine and opens pages much faster. */
const NAMES = [
  "chromium-headless-shell",
  "chromium",
  "chromium-browser",
  "google-chrome",
  "google-chrome-stable",
];

/** Without these flags, Chromium makes background requests to the internet. */
const OFFLINE_FLAGS = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--no-first-run",
  "--disable-quic",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

const WAIT_MS = 20_000;
const NO_CHROMIUM = "No Chromium was found: put chromium on PATH, or set CHROMIUM_PATH.";

function findChromium() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  return process.env.CHROMIUM_PATH || onPath.find((path) => existsSync(path));
}

/** Each worker starts one Chromium. `browser` is null if none is installed. */
const test = baseTest.extend({
  browser: [
    // biome-ignore lint/correctness/noEmptyPattern: Vitest requires a fixture to destructure its first argument.
    async ({}, use) => {
      const executablePath = findChromium();
      const browser = executablePath ? await chromium.launch({ executablePath, args: OFFLINE_FLAGS }) : null;
      await use(browser);
      await browser?.close();
    },
    { scope: "worker" },
  ],
});

/**
 * Defines a test in real Chromium. `body` gets a function that opens a page on a server's URL. The test fails
 * if a page logs an error or makes a request to another host. Set `failsRequests` if the test itself makes
 * requests fail, which Chromium logs.
 */
export function browserTest(name, body, { failsRequests = false } = {}) {
  test(name, { timeout: 180_000 }, async ({ browser, skip }) => {
    skipUnlessAvailable(skip, browser, NO_CHROMIUM);
    onTestFinished(() => Promise.all(browser.contexts().map((context) => context.close())));
    const problems = [];

    await body(async (baseURL, options = {}) => {
      const context = await browser.newContext({
        baseURL,
        viewport: { width: 1360, height: 900 },
        ...options,
      });
      context.setDefaultTimeout(WAIT_MS);
      context.on("console", (message) => {
        // Chromium logs a page's own 404 as an error, but that status is expected for a URL that does not
        // exist.
        const ownNotFound =
          message.text().includes("status of 404") && message.location().url.includes("no-such-");
        const failedOnPurpose = failsRequests && message.text().startsWith("Failed to load resource");
        if (message.type() === "error" && !ownNotFound && !failedOnPurpose) problems.push(message.text());
      });
      context.on("weberror", (thrown) => problems.push(thrown.error().message));
      context.on(
        "request",
        (request) => request.url().startsWith(baseURL) || problems.push(`Asked for ${request.url()}`),
      );
      return context.newPage();
    });
    // Remix logs an error when a click aborts a data reload.
    expect(problems.filter((problem) => !problem.startsWith("AbortError"))).toEqual([]);
  });
}

/** Returns the WCAG 2.2 AA violations that axe finds on the page in its current state. */
export async function findAccessibilityViolations(page) {
  await page.evaluate(axe.source);
  const tags = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"];
  const { violations } = await page.evaluate((runOnly) => window.axe.run({ runOnly }), tags);
  return violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
}
