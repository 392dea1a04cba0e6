import { readdirSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { isPostgresTestRun } from "../../support/database";
import { createInstall } from "../../support/process";

// The demo always uses SQLite.
test.skipIf(isPostgresTestRun)(
  "the demo signs its visitor in, and uses neither the working directory nor the configured Stripe key",
  {
    timeout: 240_000,
  },
  async () => {
    const install = await createInstall();
    const demo = install.start(["demo"]);
    await vi.waitUntil(() => demo.output.stdout.includes("token=") || demo.output.stderr, {
      timeout: 200_000,
    });
    expect(demo.output.stderr).toBe("");
    const link = /http:\S+/.exec(demo.output.stdout)[0];
    const cookie = (await fetch(link, { redirect: "manual" })).headers
      .getSetCookie()
      .map((text) => text.split(";")[0])
      .join("; ");
    const page = await (await fetch(new URL("/findings", link), { headers: { cookie } })).text();
    expect(page).toContain("Pays $199 a month for Team, but has Free.");

    expect((await demo.stop()).code).toBe(0);
    expect([readdirSync(install.folder), install.stripe.requests.count]).toEqual([["paidup.yaml"], 0]);
  },
);
