import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { expect } from "vitest";
import { browserTest, findAccessibilityViolations } from "../../support/browser";
import { createHarness } from "../../support/harness";
import { goTo, openSignedInPage, press } from "./support";

const csv = (content) => ({ name: "users.csv", mimeType: "text/csv", buffer: Buffer.from(content) });

browserTest(
  "an export is scanned with the user's own columns, and its report is downloaded",
  async (open) => {
    const harness = await createHarness();
    harness.subscribe("sam");
    await harness.reconcile();
    const page = await openSignedInPage(harness, open);
    await goTo(page, "Scan an export");

    await page
      .getByLabel("Export of your users")
      .setInputFiles(csv("id;email;niveau\nsam;sam@example.com;gratuit\nkim;<b>kim</b>@example.com;or\n"));
    await press(page, "Scan");
    await page.getByRole("cell", { name: "gratuit · or" }).waitFor();
    expect(await findAccessibilityViolations(page)).toEqual([]);
    await page.getByLabel("Read niveau as").selectOption("Plan");
    await press(page, "Scan");
    await page
      .getByRole("group", { name: /"gratuit"/ })
      .getByLabel("The plan Free")
      .check();
    await page.getByRole("group", { name: /"or"/ }).getByLabel("The plan Pro").check();
    expect(await page.locator("main").innerText()).not.toContain("--");
    await press(page, "Scan");
    await page.getByRole("heading", { name: "Locked out: 1, $49 a month" }).waitFor();
    await page.getByRole("cell", { name: "<b>kim</b>@example.com" }).waitFor();
    expect(await findAccessibilityViolations(page)).toEqual([]);

    const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Download the report")]);
    expect(readFileSync(await download.path(), "utf8")).toContain("sam@example.com");
    expect(await harness.findings()).toEqual([]);
    expect(await harness.services.db.read.selectFrom("accounts").select("id").execute()).toEqual([
      { id: "sam" },
    ]);

    await goTo(page, "Doctor");
    await page
      .getByRole("listitem")
      .filter({ hasText: "Warning" })
      .filter({ hasText: /endpoint/ })
      .first()
      .waitFor();
  },
);

browserTest("an unauthenticated or oversized upload is rejected before it finishes", async (open) => {
  const page = await openSignedInPage(await createHarness(), open);
  const cookie = (await page.context().cookies()).map(({ name, value }) => `${name}=${value}`).join("; ");

  /** Sends this many megabytes, and never ends the request. */
  async function upload(headers, megabytes) {
    const type = { "content-type": "multipart/form-data; boundary=x" };
    const sending = request(new URL("/scan", page.url()), {
      method: "POST",
      headers: { ...type, ...headers },
    });
    sending.flushHeaders();
    const megabyte = Buffer.alloc(1_000_000, "a");
    for (let sent = 0; sent < megabytes; sent++) sending.write(megabyte);
    const [response] = await once(sending, "response");
    const body = await text(response);
    sending.destroy();
    return { status: response.statusCode, body };
  }
  expect((await upload({ "content-length": "5000" }, 0)).status).toBe(302);
  expect((await upload({ cookie, "content-length": "200000000" }, 0)).body).toContain(
    "The file is larger than 100 MB",
  );
  expect((await upload({ cookie }, 101)).body).toContain("The file is larger than 100 MB");

  const forged = await page.request.post("/scan", {
    multipart: { csrf: "wrong", file: csv("id,plan\na,pro") },
  });
  expect(forged.status()).toBe(403);
});
