// Edits the text of a config, and keeps its other values and its comments.
import { type Document, isMap, isScalar, parseDocument, stringify } from "yaml";
import { normalizeYamlText, restoreVariables } from "./config";
import type { ConnectorConfig } from "./connector";

const SOURCE_KEYS = ["connector", "database", "query", "members", "fix"];

export const addAppConnector = (text: string, connector: ConnectorConfig) =>
  addAppSource(text, { connector });

type AppSource = { planValues?: Record<string, string>; [key: string]: unknown };

/** `planValues` are added to those that the config has. */
export function addAppSource(text: string, source: AppSource): { text: string } | { obstacle: string } {
  const document = parseDocument(normalizeYamlText(text));
  if (document.errors.length > 0 || !isMap(document.contents))
    return { obstacle: "it is not a valid config" };
  const app = document.get("app", true);
  const isEmpty = app === undefined || (isScalar(app) && app.value === null);
  if (!isEmpty && !isMap(app)) return { obstacle: "its app section is not a plain set of keys" };
  const taken = SOURCE_KEYS.find((key) => document.hasIn(["app", key]));
  if (taken) return { obstacle: `it already has app.${taken}` };

  // Writing the document again would change its spacing, so a new section is appended where that is valid.
  const appended = `${text.trimEnd()}\n\n${stringify({ app: source }, { lineWidth: 0 })}`;
  if (
    app === undefined &&
    !text.includes("\r") &&
    parseDocument(normalizeYamlText(appended)).errors.length === 0
  )
    return { text: appended };

  if (isEmpty) {
    const section = document.createNode(source);
    if (isScalar(app)) section.commentBefore = [app.commentBefore, app.comment].filter(Boolean).join("\n");
    document.set("app", section);
  } else {
    const { planValues = {}, ...others } = source;
    for (const [key, value] of Object.entries(others)) document.setIn(["app", key], value);
    for (const [word, plan] of Object.entries(planValues)) setIn(document, ["app", "planValues", word], plan);
  }
  return { text: toText(document) };
}

export function setConfigValue(text: string, path: string[], value: unknown, comment?: string): string {
  const document = parseDocument(normalizeYamlText(text));
  const node = document.createNode(value, { flow: true });
  node.comment = comment && ` ${comment}`;
  setIn(document, path, node);
  return toText(document);
}

export function setConfigValues(text: string, values: [path: string[], value: string][]): string {
  const document = parseDocument(normalizeYamlText(text));
  for (const [path, value] of values) setIn(document, path, value);
  return toText(document);
}

function setIn(document: Document, path: string[], value: unknown): void {
  // A section with nothing under it is null, and cannot take a key.
  for (let depth = 1; depth < path.length; depth++) {
    const parent = path.slice(0, depth);
    if (!isMap(document.getIn(parent))) document.setIn(parent, document.createNode({}));
  }
  document.setIn(path, value);
}

function toText(document: Document): string {
  // With no limit, a config that is written as JSON would become one line.
  const lineWidth = isMap(document.contents) && document.contents.flow ? 80 : 0;
  return restoreVariables(document.toString({ lineWidth }));
}
