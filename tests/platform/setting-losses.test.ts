import { expect, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { listSettingLosses } from "~/platform/config/setting-losses";

const FILE = `plans:
  free: { default: true }
  pro: { prices: [price_pro] }
reconcile:
  timezone: Europe/Paris
  repair: grants
overrides:
  approvalOverDays: 30
retention:
  logDays: 800
sources:
  github:
    type: github
    secret: hunter2hunter2
alerts:
  slack: http://127.0.0.1:9/hunter2
app:
  database: app.db
  autoFix: grants
  fix:
    - update users set plan = :plan where id = :id
    - update seats set quantity = :quantity where user_id = :id
  query: |
    select id, plan from users
    where deleted_at is null
  planValues:
    gold: pro
    legacy: pro
  exempt:
    emailDomains:
      - acme.test
      - partner.test
`;

const lossesOf = (after, before = FILE) => listSettingLosses(parseConfig(before), parseConfig(after));

test("wherever the file is cut, what is left is invalid or must wait, and no secret is named", () => {
  let valid = 0;
  for (let length = FILE.indexOf("reconcile:"); length < FILE.trimEnd().length; length++) {
    const cut = FILE.slice(0, length);
    let said: string;
    try {
      said = JSON.stringify(lossesOf(cut));
      valid++;
    } catch (error) {
      said = error.message;
    }
    expect(said, cut).not.toMatch(/^\[\]$|hunter/);
  }
  expect(valid).toBeGreaterThan(50);
});

test.each([
  ["app.query", "\n    where deleted_at is null", ""],
  ["app.fix", "\n    - update seats set quantity = :quantity where user_id = :id", ""],
  ["app.planValues", "legacy: pro", "legacy: free"],
  ["app.exempt", "partner.test", "partner.te"],
  ["app.autoFix", "autoFix: grants", "autoFix: all"],
  ["reconcile.repair", "  repair: grants\n", ""],
  ["retention.logDays", "800", "80"],
  ["sources.github.secret", "hunter2hunter2", "hunter2"],
  ["overrides", "overrides:\n  approvalOverDays: 30\n", ""],
])("a change to %s waits", (key, from, to) => {
  expect(lossesOf(FILE.replace(from, to)).map((loss) => loss.key)).toEqual([key]);
});

test.each([
  ["select id, plan", "select id, email, plan"],
  ["gold: pro", "gold: pro\n    silver: pro"],
  ["autoFix: grants", "autoFix: none"],
  ["repair: grants", "repair: none"],
  ["hunter2hunter2", "another secret"],
  ["9/hunter2", "9/other"],
  ["800", "900"],
])("changing %s to %s takes nothing", (from, to) => {
  expect(lossesOf(FILE.replace(from, to))).toEqual([]);
});

test("a file that is cut short waits even if it gives more, but not if it only lost a comment", () => {
  const cut = "plans:\n  pass:\n    prices: [price_pass]\n";
  expect(lossesOf(cut, `${cut}    days: 30\n`)).toMatchObject([{ key: "the end of the file" }]);
  expect(lossesOf(cut, `${cut}    # days: 30\n`)).toEqual([]);
});

test("while autoFix may take access, any other query waits, but not another layout of the same one", () => {
  const before = FILE.replace("autoFix: grants", "autoFix: all");
  expect(lossesOf(before.replace("from users", "from people"), before)).toMatchObject([{ key: "app.query" }]);
  expect(lossesOf(before.replace("users\n    where", "users where"), before)).toEqual([]);
});

test.each([
  "slack: *hunter2",
  "slack: |hunter2",
  'slack: "a\\xhunter2"',
  'slack: "a" hunter2',
  "slack: [a] ]hunter2",
  "slack:hunter2: a",
  "slack hunter2: a",
  "slack: hunter2",
  "slack: !a!hunter2 b",
])("the error for `%s` has its line and not the value", (line) => {
  const parse = () => parseConfig(`plans: { free: }\nalerts:\n  ${line}\n`);
  expect(parse).toThrow(/^paidup\.yaml, line 3: /);
  expect(parse).not.toThrow(/hu/);
});
