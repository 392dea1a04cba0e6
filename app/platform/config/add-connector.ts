// Adds `app.connector` to the text of a config, and keeps its other values and its comments.
import { isMap, isScalar, parseDocument } from "yaml";
import { normalizeYamlText, restoreVariables } from "./config";
import type { ConnectorConfig } from "./connector";

const SOURCE_KEYS = ["connector", "database", "query", "members", "fix"];

export function addAppConnector(
  text: string,
  connector: ConnectorConfig,
): { text: string } | { obstacle: string } {
  const document = parseDocument(normalizeYamlText(text));
  if (document.errors.length > 0 || !isMap(document.contents))
    return { obstacle: "it is not a valid config" };
  const app = document.get("app", true);
  const isEmpty = app === undefined || (isScalar(app) && app.value === null);
  if (!isEmpty && !isMap(app)) return { obstacle: "its app section is not a plain set of keys" };
  const taken = SOURCE_KEYS.find((key) => document.hasIn(["app", key]));
  if (taken) return { obstacle: `it already has app.${taken}` };

  if (isEmpty) {
    const section = document.createNode({ connector });
    if (isScalar(app)) section.commentBefore = [app.commentBefore, app.comment].filter(Boolean).join("\n");
    document.set("app", section);
  } else document.setIn(["app", "connector"], connector);
  // With no limit, a config that is written as JSON would become one line.
  const lineWidth = document.contents.flow ? 80 : 0;
  return { text: restoreVariables(document.toString({ lineWidth })) };
}
