import { createReadStream, existsSync, statSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { formatCount } from "~/model/text";
import type { AppWatchConfig } from "~/platform/config/app";
import { type Config, loadConfig } from "~/platform/config/config";
import { readConfigPath, readEnvironment, readStripeSettings } from "~/platform/config/settings";
import { AppError, errorMessage, isAppError } from "~/platform/errors";
import { exportTooLargeError, MAX_EXPORT_BYTES } from "~/reconcile/scan/files";
import { renderScanReport } from "~/reconcile/scan/report/report";
import { parsePlanValues } from "~/reconcile/scan/scan";
import { type ScanProgress, scanStandalone, type UserReading } from "~/reconcile/scan/standalone";
import { readAppUsers } from "~/reconcile/scan/users/app-users";
import { readUserExport } from "~/reconcile/scan/users/export";
import { mergeAnswers } from "~/reconcile/scan/users/questions";
import { COLUMN_ROLES, type ColumnRole, FIELD_ROLES, type FieldRole } from "~/reconcile/watched-app/columns";
import { openStripe } from "~/server/services";
import { withCatalogInForce } from "./config-in-force";
import { createProgressLine } from "./progress";
import { printScan } from "./scan-output";
import { createAsker, offerToSave, parseValueMeanings } from "./scan-questions";
import { collectGarbageSooner } from "./setup";

type Options = {
  json?: boolean;
  html?: string;
  planValue?: string[];
  value?: string[];
  ignoreColumn?: string[];
  sheet?: string;
  stripeExport?: string;
} & Partial<Record<`${ColumnRole | Exclude<FieldRole, "period_end"> | "periodEnd"}Column`, string>>;

export async function scanCommand(file: string | undefined, options: Options): Promise<number> {
  collectGarbageSooner();
  const env = readEnvironment();
  const { stripeExport } = options;
  const settings = stripeExport === undefined ? readStripeSettings(env) : null;
  const path = readConfigPath(env);
  const config =
    env.PAIDUP_CONFIG || existsSync(path) ? await withCatalogInForce(loadConfig(path, env), env) : null;
  const isSameFile = (a?: string, b?: string) => a && b && resolve(a) === resolve(b);
  if (isSameFile(file, options.html) || isSameFile(stripeExport, options.html))
    throw new AppError("invalid", "--html would overwrite the export.");
  if (isSameFile(file, stripeExport))
    throw new AppError("invalid", "The users and --stripe-export must be two different files.");
  const bytes = file === undefined ? null : await readWithinLimit(file);
  const stripe = settings
    ? openStripe(settings, config).withOutageRetries()
    : await readWithinLimit(stripeExport ?? "");
  const chosen = Object.fromEntries(
    [...COLUMN_ROLES, ...FIELD_ROLES].flatMap((role) => {
      const heading = options[role === "period_end" ? "periodEndColumn" : (`${role}Column` as const)];
      return heading ? [[role, heading]] : [];
    }),
  );
  if (!bytes) requireWatch(config);
  const given = mergeAnswers(config?.scan ?? {}, {
    sheet: options.sheet,
    values: parseValueMeanings(options.value ?? []),
  });
  const line = createProgressLine();
  const asker = createAsker(line);

  function readUsers({ catalog, planValues: known, prices, now }: UserReading) {
    const planValues = { ...known, ...parsePlanValues(options.planValue ?? [], catalog) };
    const reading = { catalog, planValues, exempt: config?.app.exempt ?? { emailDomains: [] } };
    return bytes
      ? asker.read((answered) =>
          readUserExport(bytes, {
            ...reading,
            chosen,
            ignored: options.ignoreColumn,
            answers: mergeAnswers(given, answered),
            now,
            prices,
          }),
        )
      : readAppUsers({ ...requireWatch(config), ...reading, loadPrices: async () => prices }, now);
  }

  const onProgress = (progress: ScanProgress) => line.show(describeProgress(progress));
  const { scan, draft } = await scanStandalone({ stripe, config, readUsers, onProgress }).finally(line.clear);

  printScan(scan, options.json ?? false);
  if (options.html) writeReport(options.html, renderScanReport(scan, settings?.mode ?? null));
  await offerToSave(asker.answers(), { path, draft, env });
  return scan.findings.length > 0 ? 2 : 0;
}

function describeProgress(progress: ScanProgress): string {
  if (progress.step !== "stripe") return progress.step === "users" ? "Reading the users…" : "Comparing…";
  const count = (noun: "customer" | "subscription" | "invoice") =>
    formatCount(progress.lists[`${noun}s`]?.read ?? 0, noun);
  return `Reading Stripe: ${count("customer")}, ${count("subscription")}, ${count("invoice")}…`;
}

/** `-` means standard input. A pipe has no known size, so the bytes are also counted as they arrive. */
async function readWithinLimit(file: string): Promise<Buffer> {
  try {
    if (file !== "-" && statSync(file).size > MAX_EXPORT_BYTES) throw exportTooLargeError();
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of file === "-" ? process.stdin : createReadStream(file)) {
      size += chunk.length;
      if (size > MAX_EXPORT_BYTES) throw exportTooLargeError();
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (error) {
    throw isAppError(error)
      ? error
      : new AppError("invalid", `Cannot read ${file} (${errorMessage(error)}).`);
  }
}

function requireWatch(config: Config | null): AppWatchConfig {
  if (config?.app.watch) return config.app.watch;
  throw new AppError(
    "setup",
    "Name an export of your users to scan, or set app.database and app.query, or app.connector, in the config.",
  );
}

function writeReport(path: string, html: string): void {
  try {
    writeFileSync(path, html);
  } catch (error) {
    throw new AppError("invalid", `Cannot write ${path} (${errorMessage(error)}).`);
  }
  console.error(`Wrote ${path}.`);
}
