import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { OTHER_APPS, RECIPE_APPS } from "./apps";
import { createAppDatabase, createStripe, draftFor, toSection, watch } from "./support";

function readRecipe(heading) {
  const [, section] = readFileSync("docs/reference/recipes.md", "utf8").split(`\n## ${heading}\n`);
  const [file] = /examples\/recipes\/[\w-]+\.yaml/.exec(section);
  const { database: _, ...recipe } = parse(readFileSync(file, "utf8")).app;
  return recipe;
}

/** Adds customers whose rows are right, and one for each way in which a lost webhook leaves them wrong. */
async function addCustomers(app, db, stripe) {
  const accounts = {};
  async function add(name, ...subscriptions) {
    const id = app.idOf(Object.keys(accounts).length + 1);
    const email = `${name}@example.com`;
    const customer =
      subscriptions.length > 0 ? stripe.customers.create({ email, metadata: { account_id: id } }) : null;
    accounts[name] = { id, email, customer };
    await app.addAccount(db, accounts[name]);
    for (const { pays, isCanceled, row } of subscriptions) {
      stripe.advance(1000);
      const subscription = stripe.subscriptions.create(customer, `price_${pays}`);
      if (isCanceled) stripe.subscriptions.cancel(subscription);
      if (row)
        await app.addSubscription(db, {
          account: accounts[name],
          id: subscription,
          plan: row[0],
          status: row[1],
        });
    }
  }
  const former = { pays: "pro", isCanceled: true, row: ["pro", "canceled"] };
  await add("free");
  await add("happy", former, { pays: "hobby", row: ["hobby", "active"] });
  await add("left", former);
  await add("new", { pays: "pro" });
  await add("returned", former, { pays: "hobby" });
  await add("recovered", { pays: "pro", row: ["pro", app.lapsed ?? "past_due"] });
  await add("upgraded", former, { pays: "pro", row: ["hobby", "active"] });
  await add("downgraded", { ...former, row: ["pro", "active"] }, { pays: "hobby" });
  await add("rider", former, { ...former, row: ["pro", "active"] });
  await add("twiceLeft", { ...former, row: ["pro", "active"] }, { pays: "hobby", isCanceled: true });
  return accounts;
}

const CASES = [...RECIPE_APPS, ...OTHER_APPS].flatMap((app) =>
  app.dialects.map((dialect) => ({ name: app.heading ?? app.layout, dialect, app })),
);

test.for(CASES)(
  "the draft for $name on $dialect finds and fixes each wrong account",
  async ({ app, dialect }, { skip }) => {
    const db = await createAppDatabase(dialect, skip, app.ddl(dialect));
    const stripe = createStripe(app.start);
    const accounts = await addCustomers(app, db, stripe);
    const history = app.history ? await db.run(app.history) : [];

    const draft = await draftFor(db, app.config);
    expect(draft.layout).toBe(app.layout);
    if (app.heading && dialect === app.dialects[0]) expect(readRecipe(app.heading)).toEqual(toSection(draft));

    const { harness, found, fixAll } = await watch(stripe, db, toSection(draft), app.config);
    const wrong = {
      locked_out: ["new", "returned", "recovered"],
      wrong_plan: ["upgraded", "downgraded"],
      unpaid_access: ["rider", "twiceLeft"],
    };
    expect(await found()).toEqual(
      Object.entries(wrong)
        .flatMap(([kind, names]) => names.map((name) => `${kind} ${accounts[name].id}`))
        .sort(),
    );

    await fixAll();
    expect(await harness.findings()).toEqual([]);
    const plans = {};
    for (const [name, { id }] of Object.entries(accounts))
      plans[name] = (await db.run(app.plans.replaceAll(":id", `'${id}'`)))
        .map(({ plan }) => String(plan).replace("price_", ""))
        .join();
    expect(plans).toEqual({
      ...{ free: "", left: "", rider: "", twiceLeft: "" },
      ...{
        happy: "hobby",
        returned: "hobby",
        downgraded: "hobby",
        new: "pro",
        recovered: "pro",
        upgraded: "pro",
      },
    });
    if (app.history) expect(await db.run(app.history)).toEqual(expect.arrayContaining(history));
  },
);
