import { readFileSync, statSync } from "node:fs";
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import type { Catalog } from "~/model/catalog";
import { messageOf, Refusal } from "~/model/refusal";
import { flawsInMail } from "./alerts";
import { type AppConfig, appConfigOf, flawsInApp } from "./app";
import { type Flaw, flawOf, type Path } from "./issues";
import { featureNamesIn, flawsAcrossPlans, plansIn } from "./plans";
import { type ConfigFile, configSchema } from "~/config/schema";
import type { Environment } from "./settings";
import { flawsInSources, type SourceConfig } from "./sources";
import { decodeText } from "~/config/text";

const MAX_CONFIG_BYTES = 1_000_000;

export type Config = {
  /** The catalog. Where the file sets no `creditsSince`, credits count from `firstStart`. */
  catalogFor(firstStart: number): Catalog;
  reconcile: ConfigFile["reconcile"];
  app: AppConfig;
  overrides: ConfigFile["overrides"];
  sources: Map<string, SourceConfig>;
  retention: ConfigFile["retention"];
  outbound: ConfigFile["outbound"];
  mail: ConfigFile["mail"];
  alerts: ConfigFile["alerts"];
  dunning: ConfigFile["dunning"];
  /** Every value that is not part of the catalog, by its dotted name. Some are secrets. */
  values: Record<string, string>;
};

export function loadConfig(path: string, env: Environment): Config {
  let bytes: Buffer;
  try {
    if (statSync(path).size > MAX_CONFIG_BYTES) throw new Error("it is larger than 1 MB");
    bytes = readFileSync(path);
  } catch (error) {
    if (error instanceof Error && "code" in error && error.code === "ENOENT") {
      throw new Refusal(
        "setup",
        `There is no ${path} here: run "paidup init" to draft it, or set PAIDUP_CONFIG.`,
      );
    }
    throw new Refusal("setup", `Cannot read ${path} (${messageOf(error)}).`);
  }
  return parseConfig(decodeText(bytes), env, path);
}

export function parseConfig(text: string, env: Environment = {}, name = "paidup.yaml"): Config {
  const lineCounter = new LineCounter();
  const document = parseDocument(prepare(text), {
    lineCounter,
    merge: true,
    prettyErrors: false,
  });
  const refusal = (offset: number, message: string) =>
    new Refusal("setup", `${name}, line ${lineCounter.linePos(offset).line}: ${message}`);

  const [syntax] = document.errors;
  if (syntax) throw refusal(syntax.pos[0], `this is not valid YAML (${syntax.message}).`);
  fillInVariables(document, env, refusal);

  const parsed = configSchema.safeParse(valuesIn(document, refusal), { reportInput: true });
  const [flaw] = parsed.success ? flawsAcrossSections(parsed.data) : [flawOf(parsed.error.issues)];
  if (flaw || !parsed.success)
    throw refusal(offsetOf(document, flaw?.path ?? []), flaw?.message ?? "not valid");

  const file = parsed.data;
  const listed = document.get("plans");
  const plans = plansIn(file, isMap(listed) ? listed.items.map(({ key }) => String(key)) : []);
  const { creditsSince, ...policy } = file.policy;
  return {
    reconcile: file.reconcile,
    app: appConfigOf(file.app),
    overrides: file.overrides,
    sources: new Map(Object.entries(file.sources)),
    retention: file.retention,
    outbound: file.outbound,
    mail: file.mail,
    alerts: file.alerts,
    dunning: file.dunning,
    values: Object.fromEntries(
      Object.entries(file).flatMap(([key, value]) => (IN_CATALOG.includes(key) ? [] : dotted(key, value))),
    ),
    catalogFor: (firstStart) => ({
      ...plans,
      features: featureNamesIn(file),
      ignorePrices: file.ignorePrices,
      policy: { ...policy, creditsSince: creditsSince ? Date.parse(creditsSince) : firstStart },
      link: file.link,
    }),
  };
}

const IN_CATALOG = ["plans", "ignorePrices", "policy", "link"];

function dotted(name: string, value: unknown): [string, string][] {
  if (value === undefined) return [];
  if (typeof value !== "object" || value === null) return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, child]) => dotted(`${name}.${key}`, child));
}

function* flawsAcrossSections(file: ConfigFile): Generator<Flaw> {
  yield* flawsAcrossPlans(file);
  yield* flawsInMail(file);
  yield* flawsInSources(file.sources);
  const bases = plansIn(file, []).plans.filter(({ addon }) => !addon);
  yield* flawsInApp(
    file,
    bases.map(({ key }) => key),
  );
}

type Refuse = (offset: number, message: string) => Refusal;

/**
 * Text pasted from a web page is indented with no-break spaces. Variables are marked with a private
 * character, because their braces would end an unquoted `[list]`.
 */
function prepare(text: string): string {
  return text
    .replace(/\r\n?/g, "\n")
    .replaceAll("\u00a0", " ")
    .replace(/\$\{(\w+)\}/g, "\ue000$1\ue000");
}

/** In values only, and after parsing, so that a variable's text can never become structure. */
function fillInVariables(document: Document, env: Environment, refusal: Refuse): void {
  visit(document, {
    Scalar(role, node) {
      if (role === "key" || typeof node.value !== "string") return;
      node.value = node.value.replace(/\ue000(\w+)\ue000/g, (_, variable: string) => {
        const value = Object.hasOwn(env, variable) ? env[variable] : undefined;
        if (value === undefined) throw refusal(node.range?.[0] ?? 0, `the variable ${variable} is not set.`);
        return value;
      });
    },
  });
}

function valuesIn(document: Document, refusal: Refuse): unknown {
  try {
    // A key with nothing after it means the same as leaving it out, except that a plan may be bare.
    return withoutNulls(document.toJS(), []) ?? {};
  } catch (error) {
    throw refusal(0, `this is not valid YAML (${messageOf(error)}).`);
  }
}

function withoutNulls(value: unknown, path: string[]): unknown {
  if (value === null && path.length === 2 && path[0] === "plans") return {};
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  const entries = Object.entries(value).map(([key, child]) => [key, withoutNulls(child, [...path, key])]);
  // A feature with no value is more likely forgotten than meant to be off, so it stays and is refused.
  return Object.fromEntries(entries.filter(([, child]) => child !== null || path.at(-1) === "features"));
}

/** Where the deepest part of `path` that the file has begins. */
function offsetOf(document: Document, path: Path): number {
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
