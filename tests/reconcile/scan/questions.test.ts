import { expect, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { readUserExport } from "~/reconcile/scan/users/export";
import { mergeAnswers } from "~/reconcile/scan/users/questions";
import { buildTestConfigText } from "../../support/harness";
import { workbook } from "./workbook";

const catalog = parseConfig(buildTestConfigText()).catalogFor(0);
const read = (content, answers) =>
  readUserExport(Buffer.from(content), { catalog, chosen: {}, planValues: {}, answers, now: 0 });

/** Answers each question with the choice whose label has the next of these texts. */
async function readAnswering(content, labels) {
  const remaining = [...labels];
  let answers = mergeAnswers();
  for (;;) {
    const { rows, questions, message } = await read(content, answers).catch((error) => error);
    if (rows) {
      expect(remaining).toEqual([]);
      return rows.map(({ id, email, plan, fields, unjudged }) =>
        [id ?? email, plan ?? "paid", fields.exempt && "exempt", unjudged && "unjudged"]
          .filter(Boolean)
          .join(" "),
      );
    }
    for (const { choices } of questions) {
      const label = remaining.shift();
      const choice = choices.find((candidate) => candidate.label.includes(label));
      expect(choice, `${label} for: ${message}`).toBeDefined();
      answers = mergeAnswers(answers, choice.answer);
    }
  }
}

const STATUSES = "id,plan,status\n1,pro,active\n2,pro,on_hold\n3,pro,ON_HOLD\n";
const LAPSED = "id,plan,status\n1,pro,active\n2,pro,canceled\n3,pro,past_due\n";
const TWICE = "id,email,plan,status\n1,a@x.test,starter,canceled\n2,a@x.test,pro,active\n";

test.each([
  [
    "a status of the app's own that gives access",
    STATUSES,
    ["They get the plan"],
    ["1 pro", "2 pro", "3 pro"],
  ],
  ["one that gives none", STATUSES, ["no access"], ["1 pro", "2 free", "3 free"]],
  ["one that is not judged", STATUSES, ["Do not judge"], ["1 pro", "2 pro unjudged", "3 pro unjudged"]],
  ["a status with no effect", STATUSES, ["no effect"], ["1 pro", "2 pro", "3 pro"]],
  [
    "a plan beside an ended status, where both count",
    LAPSED,
    ["Both"],
    ["1 pro", "2 free", "3 pro unjudged"],
  ],
  ["the same, where the plan alone counts", LAPSED, ['Only "plan"'], ["1 pro", "2 pro", "3 pro"]],
  [
    "the same, where the status alone counts",
    LAPSED,
    ['Only "status"'],
    ["1 paid", "2 free", "3 paid unjudged"],
  ],
  [
    "words that are no plan, all at once",
    'id,plan\n1,gold\n2,enterprise\n3,"gold,starter"\n',
    ["The plan Team", "not meant to pay"],
    ["1 team", "2 paid exempt", "3 team"],
  ],
  [
    "two plan columns, with the status still read",
    "id,user_id,plan,tier,status\n1,7,team,pro,canceled\n",
    ['"tier"'],
    ["7 free"],
  ],
  ["an organization's id beside its owner's", "id,user_id,name,plan\n1,7,Acme,pro\n", ['"id"'], ["1 pro"]],
  ["rows that are subscriptions", TWICE, ["is a subscription"], ["a@x.test pro"]],
  ["rows that are accounts", TWICE, ["is an account", "Both"], ["1 free", "2 pro"]],
  ["no heading that is known", "Nummer,Stufe\n7,Gold\n", ['"Stufe"', '"Nummer"', "The plan Pro"], ["7 pro"]],
  [
    "two sheets",
    workbook({
      May: [
        ["id", "plan"],
        ["1", "pro"],
      ],
      June: [
        ["id", "plan"],
        ["1", "team"],
      ],
    }),
    ["June"],
    ["1 team"],
  ],
])("a question settles %s", async (_name, content, labels, users) => {
  expect(await readAnswering(content, labels)).toEqual(users);
});

test("a question counts its rows, and a column of names is not asked about word by word", async () => {
  await expect(read(STATUSES)).rejects.toThrow(
    /^Row 3 has "on_hold" in the column "status", and 1 more row is like it.*--value/,
  );
  const names = Array.from({ length: 30 }, (_, id) => `${id},Name ${id}\n`).join("");
  expect((await read(`id,plan\n${names}`).catch((error) => error)).questions).toHaveLength(1);
});

test("a plan that only a late row has is found, and saved answers about another file are skipped", async () => {
  const visitors = Array.from({ length: 300 }, (_, id) => `${id},\n`).join("");
  const answers = mergeAnswers({
    sheet: "June",
    columns: { tiers: "plan", status: "ignore" },
    planValues: { pro: "gone" },
  });
  const { rows } = await read(`id,claims\n${visitors}late,"{""level"":""pro""}"\n`, answers);
  expect(rows.at(-1)).toMatchObject({ id: "late", plan: "pro" });
});
