import { createReadStream, existsSync, statSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { type Config, loadConfig } from "~/platform/config/config";
import { configPathIn, readEnvironment, readStripeSettings } from "~/platform/config/settings";
import { showFinding } from "~/reports/public-json";
import { readAppRows, twoPlans } from "~/reconcile/watched-app/database";
import { ROLES, type Role } from "~/reconcile/watched-app/columns";
import { distinct } from "~/model/collections";
import { isRefusal, messageOf, Refusal } from "~/model/refusal";
import { toIso } from "~/model/time";
import { counted } from "~/model/text";
import { openStripe } from "~/server/services";
import { draftedPlans, type Plans } from "~/reconcile/scan/drafted-plans";
import { readExport, type Users } from "~/reconcile/scan/export";
import { exportTooLarge, MAX_EXPORT_BYTES } from "~/reconcile/scan/files";
import { readStripe } from "~/scan/read-stripe";
import { reportOf } from "~/reconcile/scan/report";
import { parsePlanValues, type Scan, scanUsers, sectionsOf } from "~/reconcile/scan/scan";
import { StripeSide } from "~/scan/stripe-side";
import type { UserRow } from "~/reconcile/scan/user-row";
import { ALL_AGREE, headingOf, howItWasRead, howMatched, whoIs } from "~/reconcile/scan/text";
import { fetchProducts } from "~/stripe/products";
import { collectGarbageSooner } from "./heap";
import { printable, progressLine } from "./progress";

const MAX_LISTED = 25;

type Options = { json?: boolean; html?: string; planValue?: string[] } & Partial<
  Record<`${Role}Column`, string>
>;

export async function scanCommand(file: string | undefined, options: Options): Promise<number> {
  collectGarbageSooner();
  const env = readEnvironment();
  const settings = readStripeSettings(env);
  const path = configPathIn(env);
  const config = env.PAIDUP_CONFIG || existsSync(path) ? loadConfig(path, env) : null;
  if (file && options.html && resolve(file) === resolve(options.html))
    throw new Refusal("invalid", "--html would overwrite the export.");
  const bytes = file === undefined ? null : await readWithinLimit(file);
  const stripe = openStripe(settings, config).patiently();
  const now = Date.now();

  const line = progressLine();
  let scan: Scan;
  try {
    line.show("Reading the users…");
    const plans: Plans = config
      ? { catalog: config.catalogFor(now), planValues: config.app.planValues, notes: [] }
      : draftedPlans(bytes ? await fetchProducts(stripe) : [], now);
    const { catalog } = plans;
    const planValues = { ...plans.planValues, ...parsePlanValues(options.planValue ?? [], catalog) };
    const chosen = Object.fromEntries(
      ROLES.flatMap((role) => (options[`${role}Column`] ? [[role, options[`${role}Column`]]] : [])),
    );
    const users = bytes
      ? await readExport(bytes, { catalog, planValues, chosen })
      : await usersOfApp(config, { ...plans, planValues });

    scan = await StripeSide.during(async (side) => {
      await readStripe(stripe, side, {
        catalog: plans.optionalPlans ?? catalog,
        now,
        expected: users.rows.flatMap(({ customers }) => customers),
        onProgress: ({ customers = 0, subscriptions = 0, invoices = 0 }) =>
          line.show(
            `Reading Stripe: ${counted(customers, "customer")}, ${counted(subscriptions, "subscription")}, ${counted(invoices, "invoice")}…`,
          ),
      });
      line.show("Comparing…");
      return scanUsers(users, { ...plans, side, now: Date.now() }, plans.notes);
    });
  } finally {
    line.clear();
  }

  const preamble = [...howItWasRead(scan), ...scan.notes].map(printable).join("\n");
  if (options.json) console.error(preamble);
  console.log(
    options.json
      ? JSON.stringify(asJson(scan), null, 2)
      : `${preamble}\n${describe(scan).map(printable).join("\n")}`,
  );
  if (options.html) writeReport(options.html, reportOf(scan, settings.mode));
  return scan.findings.length > 0 ? 2 : 0;
}

/** `-` is standard input. A pipe has no size to ask for, so the bytes are counted too. */
async function readWithinLimit(file: string): Promise<Buffer> {
  try {
    if (file !== "-" && statSync(file).size > MAX_EXPORT_BYTES) throw exportTooLarge();
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of file === "-" ? process.stdin : createReadStream(file)) {
      size += chunk.length;
      if (size > MAX_EXPORT_BYTES) throw exportTooLarge();
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (error) {
    throw isRefusal(error) ? error : new Refusal("invalid", `Cannot read ${file} (${messageOf(error)}).`);
  }
}

async function usersOfApp(config: Config | null, { catalog, planValues }: Plans): Promise<Users> {
  const watch = config?.app.watch;
  if (!watch)
    throw new Refusal(
      "setup",
      "Name an export of your users to scan, or set app.database and app.query in the config.",
    );
  const users = new Map<string, UserRow>();
  for await (const batch of readAppRows({ ...watch, catalog, planValues })) {
    for (const { id, email, customer, plan } of batch) {
      const earlier = users.get(id);
      if (earlier && earlier.plan !== plan) throw twoPlans(id);
      users.set(id, {
        number: null,
        id,
        email,
        plan,
        customers: distinct([...(earlier?.customers ?? []), customer]),
      });
    }
  }
  return { rows: [...users.values()], columns: {}, sheet: null };
}

function asJson({ findings, at, rows, columns, matched, notes }: Scan) {
  const shown = findings.map((finding, index) => ({
    ...showFinding({
      ...finding,
      seq: index,
      id: `scan_${index + 1}`,
      state: "open",
      openedAt: at,
      run: null,
      closed: null,
      fix: null,
    }),
    row: finding.row,
    matchedBy: finding.matchedBy,
  }));
  return { findings: shown, scannedAt: toIso(at), rows, columns, matched, notes };
}

function describe(scan: Scan): string[] {
  if (scan.findings.length === 0) return ["", ALL_AGREE];
  return sectionsOf(scan).flatMap((section) => {
    const rest = section.findings.length - MAX_LISTED;
    return [
      "",
      headingOf(section),
      ...section.findings
        .slice(0, MAX_LISTED)
        .flatMap((finding) => [`  ${whoIs(finding)}: ${finding.message}`, `    ${howMatched(finding)}`]),
      ...(rest > 0 ? [`  … and ${rest} more; --html or --json lists them all.`] : []),
    ];
  });
}

function writeReport(path: string, html: string): void {
  try {
    writeFileSync(path, html);
  } catch (error) {
    throw new Refusal("invalid", `Cannot write ${path} (${messageOf(error)}).`);
  }
  console.error(`Wrote ${path}.`);
}
