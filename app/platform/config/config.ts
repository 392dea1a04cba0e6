import { readFileSync, statSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import { type Catalog, RULES_EDITION } from "~/model/catalog";
import { isRecord } from "~/model/collections";
import { AppError, errorCode, errorMessage } from "~/platform/errors";
import { validateMailConfig } from "./alerts";
import { type AppConfig, buildAppConfig, validateAppConfig } from "./app";
import { type ConfigIssue, type ConfigPath, toConfigIssue } from "./issues";
import { buildPlans, listFeatureNames, validatePlans } from "./plans";
import { buildRates, validateRates } from "./rates";
import { type ConfigFile, configSchema } from "./schema";
import type { Environment } from "./settings";
import { type SourceConfig, validateSources } from "./sources";
import { decodeText } from "./text";

const MAX_CONFIG_BYTES = 1_000_000;

export type Config = {
  /** Builds the catalog. If the file sets no `creditsSince`, credits count from `firstStart`. */
  catalogFor(firstStart: number): Catalog;
  reconcile: ConfigFile["reconcile"];
  app: AppConfig;
  scan: ConfigFile["scan"];
  overrides: ConfigFile["overrides"];
  rates: ConfigFile["rates"];
  sources: Map<string, SourceConfig>;
  retention: ConfigFile["retention"];
  outbound: ConfigFile["outbound"];
  mail: ConfigFile["mail"];
  alerts: ConfigFile["alerts"];
  dunning: ConfigFile["dunning"];
  statements: ConfigFile["statements"];
  /** Every value outside the catalog, keyed by its dotted name. Some of the values are secrets. */
  values: Record<string, string>;
  /** The top-level keys that the file has, and those of them that differ from the defaults. */
  sections: { written: string[]; customised: string[] };
  /** The file as written, which may hold secrets. */
  text: string;
  /** The values with which the variables in `text` were read. They may be secrets. */
  variables: Environment;
  /** Parses another version of the file with the same environment. */
  parseOther(text: string): Config;
};

export const variablesIn = (text: string) => [...text.matchAll(/\$\{(\w+)\}/g)].map(([, name = ""]) => name);

export const loadConfig = (path: string, env: Environment) => parseConfig(readConfigText(path), env, path);

export function readConfigText(path: string): string {
  let bytes: Buffer;
  try {
    if (statSync(path).size > MAX_CONFIG_BYTES) throw new Error("it is larger than 1 MB");
    bytes = readFileSync(path);
  } catch (error) {
    if (errorCode(error) === "ENOENT") {
      throw new AppError(
        "setup",
        `There is no ${path} here: run "paidup init" to draft it, or set PAIDUP_CONFIG.`,
      );
    }
    throw new AppError("setup", `Cannot read ${path} (${errorMessage(error)}).`);
  }
  return decodeText(bytes);
}

export function parseConfig(text: string, env: Environment = {}, name = "paidup.yaml"): Config {
  const lineCounter = new LineCounter();
  const document = parseDocument(normalizeYamlText(text), {
    lineCounter,
    merge: true,
    prettyErrors: false,
  });
  const errorAt = (offset: number, message: string) =>
    new AppError("setup", `${name}, line ${lineCounter.linePos(offset).line}: ${message}`);

  const [syntaxError] = document.errors;
  if (syntaxError)
    throw errorAt(syntaxError.pos[0], `this is not valid YAML (${withoutSource(syntaxError.message)}).`);
  substituteVariables(document, env, errorAt);

  const written = toPlainValues(document, errorAt);
  const parsed = configSchema.safeParse(written, { reportInput: true });
  const [issue] = parsed.success
    ? validateAcrossSections(parsed.data)
    : [toConfigIssue(configSchema, parsed.error.issues)];
  if (issue || !parsed.success)
    throw errorAt(findOffset(document, issue?.path ?? []), issue?.message ?? "not valid");

  const file = parsed.data;
  const named = variablesIn(text);
  const plansNode = document.get("plans");
  const plans = buildPlans(file, isMap(plansNode) ? plansNode.items.map(({ key }) => String(key)) : []);
  const { creditsSince, invoicedGraceDays = file.policy.graceDays, ...policy } = file.policy;
  return {
    reconcile: file.reconcile,
    app: buildAppConfig(file.app),
    scan: file.scan,
    overrides: file.overrides,
    rates: buildRates(file.rates),
    sources: new Map(Object.entries(file.sources)),
    retention: file.retention,
    outbound: file.outbound,
    mail: file.mail,
    alerts: file.alerts,
    dunning: file.dunning,
    statements: file.statements,
    values: Object.fromEntries(
      Object.entries(file).flatMap(([key, value]) =>
        CATALOG_KEYS.includes(key) ? [] : flattenToDottedKeys(key, value),
      ),
    ),
    sections: listSections(written, file),
    text,
    variables: Object.fromEntries(Object.entries(env).filter(([variable]) => named.includes(variable))),
    parseOther: (other) => parseConfig(other, env, name),
    catalogFor: (firstStart) => ({
      ...plans,
      features: listFeatureNames(file),
      ignorePrices: file.ignorePrices,
      policy: {
        ...policy,
        invoicedGraceDays,
        creditsSince: creditsSince ? Date.parse(creditsSince) : firstStart,
      },
      link: file.link,
      rulesEdition: RULES_EDITION,
    }),
  };
}

/** The parser quotes the file after a colon or in double quotes, and that text may be a secret. */
const withoutSource = (message: string) =>
  message
    .replace(/(?<=[\w)]): .*/s, "")
    .replace(/ "[^"]{2,}".*/s, "")
    .replace(/^(Invalid escape sequence|Unknown directive).*/s, "$1");

const DEFAULTS: Record<string, unknown> = configSchema.parse({ plans: { free: {} } });

function listSections(written: unknown, file: Record<string, unknown>): Config["sections"] {
  const names = isRecord(written) ? Object.keys(written) : [];
  return {
    written: names,
    customised: names.filter((name) => !isDeepStrictEqual(file[name], DEFAULTS[name])),
  };
}

const CATALOG_KEYS = ["plans", "ignorePrices", "policy", "link"];

function flattenToDottedKeys(name: string, value: unknown): [string, string][] {
  if (value === undefined) return [];
  if (typeof value !== "object" || value === null) return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, child]) => flattenToDottedKeys(`${name}.${key}`, child));
}

function* validateAcrossSections(file: ConfigFile): Generator<ConfigIssue> {
  yield* validatePlans(file);
  yield* validateMailConfig(file);
  yield* validateRates(file.rates);
  yield* validateSources(file.sources);
  const basePlans = buildPlans(file, []).plans.filter(({ addon }) => !addon);
  yield* validateAppConfig(
    file,
    basePlans.map(({ key }) => key),
  );
}

type ErrorFactory = (offset: number, message: string) => AppError;

/**
 * Replaces no-break spaces, which text pasted from a web page is often indented with. Also wraps each
 * variable name in a private-use character, because the braces of `${NAME}` are not valid inside an unquoted
 * `[list]`.
 */
export function normalizeYamlText(text: string): string {
  return text
    .replace(/\r\n?/g, "\n")
    .replaceAll("\u00a0", " ")
    .replace(/\$\{(\w+)\}/g, "\ue000$1\ue000");
}

/** Undoes the wrapping of variable names. */
export const restoreVariables = (text: string) =>
  text.replace(/\ue000(\w+)\ue000/g, (_, variable: string) => `\${${variable}}`);

/** Substitutes only in values, after parsing, so that a variable cannot change the YAML's structure. */
function substituteVariables(document: Document, env: Environment, errorAt: ErrorFactory): void {
  visit(document, {
    Scalar(role, node) {
      if (role === "key" || typeof node.value !== "string") return;
      node.value = node.value.replace(/\ue000(\w+)\ue000/g, (_, variable: string) => {
        const value = Object.hasOwn(env, variable) ? env[variable] : undefined;
        if (value === undefined) throw errorAt(node.range?.[0] ?? 0, `the variable ${variable} is not set.`);
        return value;
      });
    },
  });
}

function toPlainValues(document: Document, errorAt: ErrorFactory): unknown {
  visit(document, {
    Alias(_, node) {
      if (node.resolve(document)) return;
      throw errorAt(
        node.range?.[0] ?? 0,
        "this is not valid YAML (a value that starts with * needs quotes, or an earlier anchor).",
      );
    },
  });
  try {
    // A key with no value is treated as absent. The exception is a plan, which may be just a name.
    return withoutNulls(document.toJS(), []) ?? {};
  } catch (error) {
    throw errorAt(0, `this is not valid YAML (${withoutSource(errorMessage(error))}).`);
  }
}

function withoutNulls(value: unknown, path: string[]): unknown {
  if (value === null && path.length === 2 && path[0] === "plans") return {};
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  const entries = Object.entries(value).map(([key, child]) => [key, withoutNulls(child, [...path, key])]);
  // A feature with no value is more likely a mistake than meant to be off, so it is kept and fails
  // validation. So does a rate with none, since YAML reads `{ eur: 1,08 }` as a rate of 1 and an empty key.
  const keepsNulls = path.at(-1) === "features" || path.join() === "rates";
  return Object.fromEntries(entries.filter(([, child]) => child !== null || keepsNulls));
}

/** Returns the text offset of the deepest part of `path` that exists in the document. */
function findOffset(document: Document, path: ConfigPath): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const part of path) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && String(key) === part)
      : undefined;
    const item = isSeq(node) ? node.items[Number(part)] : undefined;
    const start = pair?.key ?? item;
    if (!isNode(start)) break;
    offset = start.range?.[0] ?? offset;
    node = pair ? pair.value : item;
  }
  return offset;
}
