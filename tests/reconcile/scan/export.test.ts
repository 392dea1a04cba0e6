import fc from "fast-check";
import { gzipSync, strToU8, zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { readUserExport } from "~/reconcile/scan/users/export";
import { buildTestConfigText } from "../../support/harness";
import { workbook } from "./workbook";

const catalog = parseConfig(buildTestConfigText()).catalogFor(0);
const read = (content, { chosen = {}, planValues = {} } = {}) =>
  readUserExport(Buffer.from(content), { catalog, chosen, planValues });
const usersIn = async (...file) =>
  (await read(...file)).rows.map(({ id, email, customers, plan }) => [id, email, customers[0] ?? null, plan]);

const HEADINGS = ["id", "email", "stripe_customer_id", "plan"];
const USERS = [
  ["007", "zoë@example.com", "cus_A", "pro"],
  ["9007199254740993", "bob@example.com", null, "free"],
];
const table = (rows, separator = ",", end = "\n") => rows.map((row) => row.join(separator)).join(end) + end;
const CLEAN = table([HEADINGS, ...USERS]);
const RECORDS = USERS.map((user) =>
  Object.fromEntries(HEADINGS.map((heading, index) => [heading, user[index]])),
);
const unquoteBigId = (json) => json.replace('"9007199254740993"', "9007199254740993");

test.each([
  ["commas", CLEAN],
  [
    "semicolons, a title, blank rows and a total",
    `\ufeffUsers; by plan\r\n\r\n${table([HEADINGS, USERS[0], [], USERS[1]], ";", "\r\n")};;;\r\nTotal;2;;\r\n`,
  ],
  ["a sep= line", `sep=|\n${table([HEADINGS, ...USERS], "|")}`],
  ["UTF-16 and tabs", Buffer.from(`\ufeff${table([HEADINGS, ...USERS], "\t", "\r\n")}`, "utf16le")],
  ["UTF-16 with no byte order mark", Buffer.from(CLEAN, "utf16le")],
  ["big-endian UTF-16 with no byte order mark", Buffer.from(CLEAN, "utf16le").swap16()],
  ["a title that starts like an image file", `BMW dealers\n${CLEAN}`],
  ["Windows-1252", Buffer.from(CLEAN, "latin1")],
  ["two exports joined", `${CLEAN}\ufeff${CLEAN}`],
  [
    "NULL, other cases and a plan's price",
    CLEAN.replace(",,free", ",NULL,NULL").replace("pro", " PRICE_PRO "),
  ],
  ["ids that Excel marks as text", CLEAN.replace("007", '="007"').replace("9007", "'9007")],
  [
    "headings in other words",
    table([["User ID", "E-Mail Address", "Stripe Customer", "Subscription Tier"], ...USERS]),
  ],
  ["headings in another language", table([["ID", "Adresse", "Kunde", "Tarif"], ...USERS])],
  [
    "columns that only sound right",
    table([["Customer", "email_verified", ...HEADINGS], ...USERS.map((user) => ["A Name", "true", ...user])]),
  ],
  [
    "a database console's output",
    ` id | email | stripe_customer_id | plan\n----+---+---+---\n${table(USERS, " | ")}(2 rows)\n`,
  ],
  ["a name around the email", CLEAN.replace("bob@example.com", "Bob <bob@example.com>")],
  [
    "a note of several lines",
    table([[...HEADINGS, "notes"], [...USERS[0], '"Called.\nWrite to a@x.test, b@x.test"'], USERS[1]]),
  ],
  [
    "a former plan and a coupon",
    table([
      ["previous_plan", "coupon", ...HEADINGS.slice(0, 3), "account_type"],
      ...USERS.map((user) => ["team", "TEAM", ...user]),
    ]),
  ],
  ["JSON with the list deep inside", JSON.stringify({ data: { users: RECORDS } })],
  ["a code fence", `\`\`\`csv\n${CLEAN}\`\`\`\n`],
  ["JSON", unquoteBigId(JSON.stringify(RECORDS))],
  [
    "JSON with a wrapper and nested fields",
    JSON.stringify({
      total: 2,
      users: RECORDS.map(({ id, plan, ...rest }) => ({ _id: { $oid: id }, billing: { plan }, ...rest })),
    }),
  ],
  [
    "JSON Lines",
    `// export\n${unquoteBigId(RECORDS.map((record) => JSON.stringify(record)).join("\r\n\r\n"))}`,
  ],
  ["xlsx", workbook({ Notes: [["Exported by hand"]], Users: [["December"], HEADINGS, ...USERS] })],
])("an export with %s reads like a clean one", async (_name, content) => {
  expect(await usersIn(content)).toEqual(USERS);
});

test("a paid or status column says only whether there is a plan", async () => {
  const plans = async (content) => (await usersIn(content)).map((user) => user[3]);
  expect(await plans("email,Is Paid?\na@x.test,TRUE\nb@x.test,0\nc@x.test,\n")).toEqual([
    null,
    "free",
    "free",
  ]);
  expect(await plans("email,subscription\na@x.test,active\nb@x.test,canceled\n")).toEqual([null, "free"]);
  expect(await plans("email,status,paying_member\na@x.test,active,yes\nb@x.test,active,no\n")).toEqual([
    null,
    "free",
  ]);
  expect(await plans("email,subscription_status\na@x.test,trialing\nb@x.test,Cancelled\n")).toEqual([
    null,
    "free",
  ]);
});

test("a user on several rows is one user with several customers", async () => {
  expect((await read(`${CLEAN}007,ZOË@example.com,cus_B,Pro\n`)).rows[0].customers).toEqual([
    "cus_A",
    "cus_B",
  ]);
});

describe("ambiguous or unknown input is rejected", () => {
  const LAPSED = "email,plan,status\na@x.test,pro,active\nb@x.test,pro,canceled\n";

  test.each([
    [CLEAN.replace("pro", "gold"), /Row 2 has "gold" in the column "plan".*--plan-value "gold=PLAN"/],
    ["email,plan_id\na@x.test,1\n", /Row 2 has "1" in the column "plan_id"/],
    ["email,status\na@x.test,on_hold\n", /Row 2 has "on_hold"/],
    [LAPSED, /Row 3 has "canceled" in the column "status".*unclear/],
    [CLEAN.replace("cus_A", "sub_A"), /Row 2 has "sub_A" in the column "stripe_customer_id"/],
    [CLEAN.replace("9007199254740993", "9.0072E+15"), /Row 3 has "9.0072E\+15".*rounded/],
    [`${CLEAN}007,zoë@example.com,cus_A,team\n`, /Rows 2 and 4 are both 007, with different plans/],
    [CLEAN.replace("bob@", "Bob, bob@"), /Row 3 has 5 cells under 4 headings/],
    [`${CLEAN}3,cy@example.com,cus_`, /Row 4 stops short/],
    [`${CLEAN}3,"cy@example.com,,pro\n4,di@example.com,,pro\n`, /Row 4 has a quote that is never closed/],
    [`${CLEAN},,,pro\n`, /Row 4 has "pro".*no id, email or Stripe customer/],
    ["email,plan,Plan\na@x.test,pro,free\n", /Both "plan" \(column 2\) and "Plan" \(column 3\)/],
    ["id;email\n1;a@x.test\n", /No column says which plan.*id, email/],
    ["name,plan\nAda,pro\n", /No column has an email, a Stripe customer or an account id/],
    ["id,account_id,email,plan\n1,2,a@x.test,pro\n", /"id" or "account_id"\? Name it with --id-column/],
    ["email,plan,is_paid\na@x.test,,true\n", /Row 2 has "true" in the column "is_paid".*unclear/],
    ["id,email,name,plan\n1,a@x.test,pro\n2,b@x.test,Bob,free\n", /Row 2 has 3 cells.*wrong column/],
    ['email,name,plan\na@x.test,"Bob,free\nb@x.test,Cy,free\nc@x.test,Di",pro\n', /Row 2 has a stray quote/],
    [table(USERS), /no row of headings/],
    [`Users,,,\n${table(USERS)}`, /no row of headings/],
    [
      'id,claims\n1,"{""plan"":""pro""}"\n2,"{""plan"":""pr"\n',
      /Row 3 has something other than a JSON object/,
    ],
    [table([HEADINGS]), /no users/],
    ['[{"email": "a@x.test",', /not valid JSON/],
    [workbook({ May: [HEADINGS, ...USERS], June: [HEADINGS, ...USERS] }), /Both "May" and "June" list users/],
    [zipSync({ "users.csv": strToU8(CLEAN) }), /zip archive/],
    [Buffer.from("d0cf11e0a1b11ae1", "hex"), /old or password-protected Excel file/],
    [gzipSync(strToU8(CLEAN)), /compressed with gzip/],
    ["%PDF-1.7\n", /is a PDF/],
    ["SQLite format 3\0", /is a SQLite database/],
    ["\n", /empty/],
  ])("with the location and the remedy (%#)", async (content, message) => {
    await expect(read(content)).rejects.toThrow(message);
  });

  test("unless the user chooses the columns or plan values", async () => {
    const plans = async (options) => (await usersIn(LAPSED, options)).map((user) => user[3]);
    expect(await plans({ chosen: { plan: "plan" } })).toEqual(["pro", "pro"]);
    expect(await plans({ chosen: { plan: "PLAN", status: "3" } })).toEqual(["pro", "free"]);
    expect(await usersIn(CLEAN.replace("pro", "Gold"), { planValues: { gold: "pro" } })).toEqual(USERS);
    await expect(read(CLEAN, { chosen: { email: "emial" } })).rejects.toThrow('did you mean "email"');
  });
});

test("a damaged file is read or rejected, and never crashes the reader", async () => {
  const damage = fc.tuple(
    fc.constantFrom(CLEAN, JSON.stringify(RECORDS)),
    fc.nat(130),
    fc.nat(20),
    fc.string({ unit: fc.constantFrom(...'",;\n\t{}[]\\@ a\0') }),
  );
  await fc.assert(
    fc.asyncProperty(damage, async ([text, at, length, inserted]) => {
      const outcome = await read(text.slice(0, at) + inserted + text.slice(at + length)).then(
        () => "read",
        (error) => error.name,
      );
      expect(["read", "AppError"]).toContain(outcome);
    }),
    { seed: 1, numRuns: 400 },
  );
});

test.each([
  ["3/4/2027", "1/22/2027 2:30 PM", ["2027-03-04T00:00", "2027-01-22T14:30"]],
  ["03/04/2027", "22/01/2027 9:05", ["2027-04-03T00:00", "2027-01-22T09:05"]],
  ["03.04.2027", "04.03.2027", ["2027-04-03T00:00", "2027-03-04T00:00"]],
  ["3-Apr-2027", "January 22, 2027", ["2027-04-03T00:00", "2027-01-22T00:00"]],
  ["03/04/2027", "04/03/2027", [undefined, undefined]],
])(
  "the ends %s and %s, as a spreadsheet saves them, are read unless they are ambiguous",
  async (a, b, ends) => {
    const { rows } = await read(`id,plan,period_end\n1,pro,"${a}"\n2,pro,"${b}"\n`);
    expect(rows.map(({ fields }) => fields.periodEnd)).toEqual(
      ends.map((end) => end && Date.parse(`${end}Z`)),
    );
  },
);

test.each([
  ["a price that is an amount", "id,price,is_paid\n1,49,1\n2,0,0\n", [null, "free"]],
  ["products that are no plans", "id,products,is_paid\n1,shoes,1\n2,hats,0\n", [null, "free"]],
  [
    "another status inside JSON",
    'id,plan,metadata\n1,pro,"{""status"":""new""}"\n2,free,\n',
    ["pro", "free"],
  ],
  [
    "members of one team",
    "id,team_id,plan,subscription_status\n1,7,pro,active\n2,7,free,\n",
    ["pro", "free"],
  ],
])("%s changes nothing in a plain table of users", async (_, file, plans) => {
  expect((await usersIn(file)).map(([id, , , plan]) => [id, plan])).toEqual(
    plans.map((plan, at) => [`${at + 1}`, plan]),
  );
});
