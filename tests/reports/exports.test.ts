import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { verifyChain } from "~/platform/audit/chain";
import { recordAudit } from "~/platform/audit/trail";
import { EXPORT_FORMATS, toByteStream } from "~/reports/exports/formats";
import { EXPORTS } from "~/reports/exports/lists";
import { startInstall } from "../admin/staff/support";

const rowsOf = ({ body }) => parse(body, { columns: true, bom: true });

test("every list is exported in both formats, only to its roles, and each export is audited", async () => {
  const install = await startInstall();
  install.subscribe("ada");
  await install.deliver(install.stripe.takeEvents());
  install.subscribe("bob");
  const query = `measure=rate&currency=usd&account=ada&run=${(await install.reconcile()).id}`;

  const all = Object.keys(EXPORTS);
  const notAdminOnly = all.filter((name) => name !== "keys");
  const exportsByRole = { admin: all, support: [], finance: notAdminOnly, auditor: notAdminOnly };

  for (const [role, allowed] of Object.entries(exportsByRole)) {
    const browser = await install.as(role);
    for (const name of all) {
      const [csv, json] = [
        await browser.get(`/exports/${name}.csv?${query}`),
        await browser.get(`/exports/${name}.json?${query}`),
      ];
      const status = allowed.includes(name) ? 200 : 403;
      expect([role, name, csv.statusCode, json.statusCode]).toEqual([role, name, status, status]);
      if (status === 403) continue;
      expect((await install.trail("list.exported"))[0]).toMatchObject({
        actor: `${role}@example.com`,
        details: { list: name },
      });
      expect(Object.keys(json.json()[0] ?? {})).toEqual(Object.keys(rowsOf(csv)[0] ?? {}));
    }
  }
});

test("an account's timeline, a search and the leaks by month export what their pages show", async () => {
  const install = await startInstall();
  install.stripe.subscriptions.pauseCollection(install.subscribe("ada"));
  await install.reconcile();
  const admin = await install.as("admin");
  const exported = async (path) => (await admin.get(`/exports/${path}`)).json();
  expect(await exported("timeline.json?account=ada")).toContainEqual(
    expect.objectContaining({ kind: "payment", title: "Paid $49" }),
  );
  expect(await exported("search.json?q=ada@")).toMatchObject([{ account: "ada", email: "ada@example.com" }]);
  expect(await exported("leak-months.json")).toContainEqual(
    expect.objectContaining({ leak: "unpaid", month: "2026-03", currency: "usd" }),
  );
});

test("an export has every page of what the filter matches, and the whole trail verifies", async () => {
  const { as, services, trail } = await startInstall();
  await services.db.write(async (tx) => {
    for (let at = 0; at < 2100; at++)
      await recordAudit(tx, { at, actor: at % 2 ? "cli" : "api", action: "run.requested" });
  });
  const auditor = await as("auditor");
  expect(rowsOf(await auditor.get("/exports/audit.csv?actor=cli&cursor=5"))).toHaveLength(1050);
  expect((await auditor.get("/exports/audit.csv?from=soon")).statusCode).toBe(400);
  expect((await auditor.get("/exports/leaks.csv")).body).toMatch(/currency: Name a currency\.(?!\.)/);

  await auditor.get("/exports/deliveries.json?customer=ada@example.com");
  expect((await trail("list.exported"))[0].details.filter).toEqual(["customer (withheld)"]);

  const lines = (await auditor.get("/exports/trail.jsonl")).body.trim().split("\n");
  const [{ hash }] = await trail();
  expect(
    await verifyChain(
      lines.map((line) => JSON.parse(line)),
      hash,
    ),
  ).toMatchObject({ intact: true });
});

test("users' text cannot become a formula in a CSV, and is untouched in JSON", async () => {
  const { as, services } = await startInstall();
  const names = ["=1+1", "+1", "-1", "@SUM(A1)", "＝1"];
  for (const [index, name] of [...names, 'a;=1,"b"'].entries())
    await saveAccount(services, `a${index}`, { name }, "api");
  const auditor = await as("auditor");
  const csv = await auditor.get("/exports/accounts.csv");
  expect(rowsOf(csv).map(({ name }) => name)).toEqual([...names.map((name) => `'${name}`), 'a;=1,"b"']);
  expect((await auditor.get("/exports/accounts.json")).json()[0].name).toBe("=1+1");
});

test("an export reads only as far as it is downloaded, and numbers stay numbers", async () => {
  let closed = false;
  async function* endless() {
    try {
      for (;;) yield { amount: -5 };
    } finally {
      closed = true;
    }
  }
  const reader = toByteStream(
    EXPORT_FORMATS.get("csv").write({ columns: ["amount"], rows: endless() }),
  ).getReader();
  expect(String((await reader.read()).value)).toContain('"amount"\r\n-5\r\n');
  await reader.cancel();
  expect(closed).toBe(true);
});
