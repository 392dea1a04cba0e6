// `init --app`: drafts the config's `app` section from the app's database. No file is written until the
// drafted query has run.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { stringify } from "yaml";
import { formatCount } from "~/model/text";
import { type Config, loadConfig, parseConfig } from "~/platform/config/config";
import { addAppSource, setConfigValue } from "~/platform/config/edit";
import { type Environment, readStripeSettings } from "~/platform/config/settings";
import { decodeText } from "~/platform/config/text";
import { AppError } from "~/platform/errors";
import type { DraftChoices } from "~/reconcile/draft-app/context";
import { type AppDraft, draftApp } from "~/reconcile/draft-app/draft";
import { previewApp } from "~/reconcile/draft-app/preview";
import { draftFromStripe } from "~/reconcile/scan/infer/draft";
import { parsePlanValues } from "~/reconcile/scan/scan";
import type { UserReading } from "~/reconcile/scan/standalone";
import { readAppUsers } from "~/reconcile/scan/users/app-users";
import { dialectOf } from "~/reconcile/watched-app/database";
import { openStripe } from "~/server/services";
import type { StripeClient } from "~/stripe/client";
import { fetchPrices } from "~/stripe/products";
import { canAsk, choose } from "./ask";
import { withCatalogInForce } from "./config-in-force";
import { appendToEnvFile, ENV_FILE, writeOrExplain } from "./env-file";
import { describeAppDraft } from "./init-app-text";
import { type ProgressLine, sanitizeForTerminal, withProgress } from "./progress";

const URL_NAME = "APP_DATABASE_URL";

export type AppOptions = {
  /** True if the flag has no value. */
  app: string | true;
  table?: string;
  accountTable?: string;
  planValue?: string[];
  value?: string[];
} & Partial<Record<`${keyof NonNullable<DraftChoices["columns"]>}Column`, string>>;

type Target = { path: string; env: Environment; keepsConfig: boolean };

export async function initApp(options: AppOptions, { path, env, keepsConfig }: Target): Promise<void> {
  const database = chooseDatabase(options.app, env);
  // A SQLite file's name is no secret.
  const usesVariable = dialectOf(database) !== "sqlite" || options.app === true;
  const envWithUrl = usesVariable ? { ...env, [URL_NAME]: database } : env;
  const existing = keepsConfig ? await withCatalogInForce(loadConfig(path, envWithUrl), env) : null;
  const settings = readStripeSettings(env);
  const stripe = openStripe(settings, existing).withOutageRetries();

  const found = await withProgress("Reading Stripe's prices…", async (line) => {
    const draftFor = createDrafter(options, database, existing, line);
    const drafted = existing
      ? { draft: decodeText(readFileSync(path)), notes: [] }
      : await draftPlans(stripe, draftFor, line);
    const config = existing ?? parseConfig(drafted.draft);
    const now = Date.now();
    const prices = await fetchPrices(stripe);
    const { draft, app } = await draftFor({
      catalog: config.catalogFor(now),
      planValues: config.app.planValues,
      prices,
      now,
    });
    line.show("Running the drafted query…");
    return { draft, drafted, config, preview: await previewApp({ ...app, exempt: config.app.exempt }, now) };
  });
  const { draft, drafted, config, preview } = found;

  const { query, fix, members, planValues } = draft;
  const section = {
    database: usesVariable ? `\${${URL_NAME}}` : database,
    query,
    ...(fix && { fix: fix.length === 1 ? fix[0] : fix }),
    ...(members && { members }),
    ...(Object.keys(planValues).length > 0 && { planValues }),
  };
  const fitted = fitToApp(drafted.draft, config, draft, existing === null);
  const added = addAppSource(fitted.text, section);
  const notes = [...preview.warnings, ...draft.notes, ...fitted.notes, ...drafted.notes];
  print([
    ...describeAppDraft(draft, preview),
    ...(notes.length > 0 ? ["", "Please check:", ...notes.map((note) => `- ${note}`)] : []),
    "",
  ]);
  if ("obstacle" in added) {
    print([
      `${path} was not changed, because ${added.obstacle}. This is the draft:`,
      "",
      ...stringify({ app: section }, { lineWidth: 0 }).split("\n"),
    ]);
    return;
  }

  assertSurvives(added.text, envWithUrl, path, query);
  if (usesVariable && !env[URL_NAME]) {
    appendToEnvFile(URL_NAME, database);
    console.log(`Added ${URL_NAME} to ${ENV_FILE}.`);
  }
  writeOrExplain(path, () => writeFileSync(path, added.text));
  const plans = formatCount(config.catalogFor(0).plans.filter(({ addon }) => !addon).length - 1, "paid plan");
  const keys = ["query", ...(fix ? ["fix"] : []), ...(members ? ["members"] : [])]
    .map((key) => `app.${key}`)
    .join(", ");
  print([
    existing
      ? `Added ${keys} to ${path}.`
      : `Wrote ${path}, with ${plans} from Stripe in ${settings.mode} mode, and ${keys}.`,
    `Nothing was written to the app${fix ? ", and a fix runs only when staff ask for it or make an override" : ""}.`,
    ...(draft.notes.some((note) => note.includes("run this again"))
      ? [
          `Before you run this again, remove the app section from ${path}, or add --force to replace the whole file.`,
        ]
      : []),
    'Run "paidup scan" to compare the app with Stripe, or "paidup serve" to keep watching it.',
  ]);
}

const print = (lines: string[]) => console.log(lines.map(sanitizeForTerminal).join("\n"));

/** No message repeats the URL, which may hold a password. */
function chooseDatabase(given: string | true, env: Environment): string {
  const known = env[URL_NAME];
  const database = given === true ? known : given.trim();
  if (!database)
    throw new AppError("setup", `Give --app the address of the app's database, or set ${URL_NAME}.`);
  if (dialectOf(database) === "sqlite") {
    if (existsSync(database) || /^(sqlite|file):/.test(database)) return database;
    throw new AppError(
      "invalid",
      '--app takes a postgres:// or mysql:// address, or a SQLite file that exists. For an app with no SQL, run "paidup init --connector PLATFORM".',
    );
  }
  // PostgreSQL's address of a socket has no host.
  if (!URL.canParse(database.replace("@/", "@localhost/")))
    throw new AppError(
      "invalid",
      "The database's address is not a valid URL. Percent-encode the password, as in %23 for # and %2F for /.",
    );
  if (known && known !== database)
    throw new AppError(
      "setup",
      `${URL_NAME} is already set to another address. Change or remove it, or use --app with no address to read that one.`,
    );
  return database;
}

function parseStatusValues(pairs: string[] = []): Record<string, boolean> {
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, word, meaning] = /^(.*)=(access|no_access)$/.exec(pair) ?? [];
      if (word !== undefined) return [word, meaning === "access"];
      throw new AppError(
        "invalid",
        `"${pair}" must be a status and access or no_access, such as on_hold=no_access.`,
      );
    }),
  );
}

/** The answers that a scan saved about the same app's statuses. */
function listSavedStatuses(config: Config | null): Record<string, boolean> {
  const saved = Object.entries(config?.scan.values ?? {}).filter(
    ([, meaning]) => meaning === "access" || meaning === "no_access",
  );
  return Object.fromEntries(saved.map(([word, meaning]) => [word, meaning === "access"]));
}

/** The drafter may run again for another catalog, and asks no question twice. */
function createDrafter(options: AppOptions, database: string, existing: Config | null, line: ProgressLine) {
  const answers = new Map<string, string>();
  async function ask(question: string, labels: string[]): Promise<number> {
    const known = labels.indexOf(answers.get(question) ?? "");
    if (known >= 0) return known;
    line.clear();
    const index = await choose(
      question,
      labels.map((label, value) => ({ label, value })),
    );
    answers.set(question, labels[index] ?? "");
    return index;
  }
  const choices = {
    table: options.table,
    accountTable: options.accountTable,
    statusValues: { ...listSavedStatuses(existing), ...parseStatusValues(options.value) },
    columns: {
      email: options.emailColumn,
      customer: options.customerColumn,
      plan: options.planColumn,
      paid: options.paidColumn,
      status: options.statusColumn,
      quantity: options.quantityColumn,
      periodEnd: options.periodEndColumn,
    },
  };

  return async ({ catalog, planValues, prices }: UserReading) => {
    line.show("Reading the app's tables…");
    const draft = await draftApp({
      ...{ database, catalog, planValues, prices, ask: canAsk() ? ask : undefined },
      choices: { ...choices, planValues: parsePlanValues(options.planValue ?? [], catalog) },
    });
    const { query, fix, members } = draft;
    const words = { planValues: { ...planValues, ...draft.planValues }, exempt: { emailDomains: [] } };
    return {
      draft,
      app: { database, query, fix, members, catalog, loadPrices: async () => prices, ...words },
    };
  };
}

/** The app's rows show which metadata key links payers to them, and which plan a lifetime deal gives. */
function draftPlans(stripe: StripeClient, draftFor: ReturnType<typeof createDrafter>, line: ProgressLine) {
  return draftFromStripe(stripe, {
    readRows: async (reading) => (await readAppUsers((await draftFor(reading)).app, reading.now)).rows,
    onProgress: () => line.show("Reading how Stripe's products are sold…"),
  });
}

/** A new config follows the app's rules. One that exists keeps its own, and gets a note. */
function fitToApp(before: string, config: Config, { deniesPastDue, metadataKey }: AppDraft, isNew: boolean) {
  const { policy, link } = config.catalogFor(0);
  let text = before;
  const notes: string[] = [];
  if (deniesPastDue && policy.graceDays > 0) {
    if (isNew)
      text = setConfigValue(
        text,
        ["policy", "graceDays"],
        0,
        "The app gives no access while a payment is past due",
      );
    notes.push(
      isNew
        ? "The app gives no access while a payment is past due, so policy.graceDays is 0."
        : `The app gives no access while a payment is past due, but policy.graceDays is ${policy.graceDays}. Set it to 0, or such customers are reported as locked out.`,
    );
  }
  if (isNew && metadataKey && !link.metadataKeys.includes(metadataKey))
    text = setConfigValue(text, ["link", "metadataKeys"], [metadataKey, ...link.metadataKeys]);
  return { text, notes };
}

/** A name such as `${x}` would be read back as a variable. */
function assertSurvives(text: string, env: Environment, path: string, query: string): void {
  if (parseConfig(text, env, path).app.watch?.query === query) return;
  throw new AppError(
    "invalid",
    `A name in the app's database cannot be written in ${path}. Give it another name in a view, and pass that with --table.`,
  );
}
