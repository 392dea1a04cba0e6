import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { stringify } from "csv-stringify/sync";
import iconv from "iconv-lite";
import { expect, onTestFinished, test, vi } from "vitest";
import { verifyAuditCommand } from "~/cli/audit";
import { hashAuditEntry } from "~/platform/audit/chain";
import { recordAudit } from "~/platform/audit/trail";
import { startInstall } from "../admin/staff/support";
import { temporaryFolder } from "../support/harness";

test("every export of the trail verifies or says which one does, and a change never verifies", async () => {
  const { as, services, clock, trail } = await startInstall();
  const accounts = ["=1+1", "'=own quote", "-5", "007", "Zoë", null];
  await services.db.write(async (tx) => {
    // Enough entries that the file is read in several chunks.
    for (let n = 0; n < 240; n++) {
      const details = {
        reason: `A {"pilot"}, \\ for;\n${"é".repeat(99)}`,
        after: { features: { api: true } },
      };
      const input = { actor: n % 2 ? "cli" : "+sam@example.com", account: accounts[n % 6], subject: "@x" };
      await recordAudit(tx, { at: clock.now(), action: "account.noted", ...input, details });
    }
  });
  const auditor = await as("auditor");
  const [{ hash: head }] = await trail();
  const download = async (path) => (await auditor.get(`/exports/${path}`)).body;

  const file = join(temporaryFolder(), "export");
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  onTestFinished(() => log.mockRestore());
  async function verify(content, noted = head) {
    writeFileSync(file, content);
    return verifyAuditCommand({ file, head: noted }).then(
      () => log.mock.lastCall[0],
      ({ message }) => message,
    );
  }

  const [csv, json, lines] = [
    await download("audit.csv"),
    await download("audit.json"),
    await download("trail.jsonl"),
  ];
  const rows = parse(csv, { bom: true });
  const asSpreadsheet = (change, options = {}) =>
    stringify(
      rows.map((row) => row.map((cell) => change(cell.replace(/^0{64}$/, "0")))),
      options,
    );
  const pretty = JSON.stringify(JSON.parse(json), null, 4);
  const intact = {
    ...{ csv, json, lines },
    oldestFirstCsv: await download("trail.csv"),
    oldestFirstJson: await download("trail.json"),
    newestFirstLines: await download("audit.jsonl"),
    excel: iconv.encode(`sep=;\r\n${asSpreadsheet(String, { delimiter: ";" })};;;;;;;;\r\n`, "windows-1252"),
    guardsDropped: asSpreadsheet((cell) => cell.replace(/^'([-+@]|=1)/, "$1"), { delimiter: "\t" }),
    exportCsv: `#TYPE System.Management.Automation.PSCustomObject\r\n${stringify(rows, { quoted: true })}`,
    redirected: Buffer.from(`\ufeff${csv.slice(1)}`, "utf16le"),
    convertToJson: `{"value": ${pretty.replaceAll(".000Z", "Z")}, "Count": 243}`,
    minified: JSON.stringify(JSON.parse(json)),
  };
  for (const [name, content] of Object.entries(intact))
    expect([name, await verify(content)]).toEqual([
      name,
      expect.stringMatching(/^The audit trail is intact/),
    ]);

  const short = head.slice(0, 16);
  for (const noted of [short, `${short}…`, ` ${short}... `, head.toUpperCase().replace(/.{8}/g, "$& ")]) {
    expect(await verify(lines, noted)).toMatch("is intact");
    expect(await download(`../audit/verify?head=${encodeURIComponent(noted)}`)).toMatch("holds your hash");
  }
  for (const noted of [`${head.slice(0, 7)}…`, "", `${head}0`])
    expect(await verify(lines, noted)).toMatch("not a whole hash, so nothing was compared");

  const unverifiable = [
    [await download("audit.csv?actor=cli"), "It has 120 of the entries 1 to 240"],
    [await download("audit.json?action=staff.signed_in"), "It has 1 of the entries 1 to 242"],
    [csv.replace(/^100,.*\r\n/m, ""), "lacks entry 100.*if this one had none, they were removed"],
    [asSpreadsheet((cell) => cell.replace(/^007$/, "7")), "account of entry 238 looks as if a spreadsheet"],
    [asSpreadsheet((cell) => cell.replaceAll("é", "?")), "details of entry 240 looks as if a spreadsheet"],
    [json.replace('{"api":true}', '"@{api=True}"'), "entry 240 looks as if PowerShell"],
    [stringify([rows[0], rows[2], rows[1], ...rows.slice(3)]), "sort them by seq"],
    [json.slice(0, -3), "cut off"],
    [csv.slice(0, -9), "cut off"],
    [`${lines}and more`, "damaged after item 245"],
    [await download("staff.csv"), "not a CSV or JSON export of the audit trail"],
    [await download("staff.json"), "Item 1 is not an entry"],
  ];
  for (const [content, why] of unverifiable)
    expect(await verify(content)).toMatch(new RegExp(`cannot be verified.*${why}.*Download the whole trail`));

  const entries = JSON.parse(json);
  const edited = { ...entries[9], actor: "api" };
  const changed = [
    [csv.replace('"cli","account.noted","007"', '"api","account.noted","007"'), "Entry 238 was changed"],
    [csv.replace(`"'=own`, '"=own'), "Entry 236 was changed"],
    [asSpreadsheet((cell) => cell.replace("pilot", "pirate")), "Entry 240 was changed"],
    [JSON.stringify(entries.with(9, edited)), "Entry 235 was changed"],
    [
      JSON.stringify(entries.with(9, { ...edited, hash: hashAuditEntry(edited) })),
      "Entry 236 does not follow",
    ],
    [JSON.stringify(entries.toSpliced(9, 0, entries[9])), "Entry 235 is there twice"],
    [lines.split("\n").toSpliced(9, 1).join("\n"), "Entry 10 is missing"],
  ];
  for (const [content, why] of changed) expect(await verify(content)).toMatch(`is not intact. ${why}`);
  expect(await verify(lines.split("\n").slice(0, 9).join("\n"))).toMatch("cut short or rewritten");
  expect(await verify(JSON.stringify(entries.slice(9)))).toMatch("No entry has the hash");
});
