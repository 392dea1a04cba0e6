// Turns config validation errors into messages that say how to fix them.
import { distance } from "fastest-levenshtein";
import { z } from "zod";

export type ConfigPath = PropertyKey[];
export type ConfigIssue = { path: ConfigPath; message: string };

const formatConfigPath = (path: ConfigPath) =>
  path
    .filter((part) => typeof part !== "number")
    .map(String)
    .join(".");

/** With a space or colon missing, a value becomes part of a key, and that value may be a secret. */
const withoutValue = (key: string) =>
  key.replace(/([:=]|(?<=secret|password|slack|database|url)\s).+/is, "$1…");

export function findClosestName(word: string, names: string[]): string | undefined {
  const distanceTo = (name: string) => distance(word.toLowerCase(), name.toLowerCase());
  return names.toSorted((a, b) => distanceTo(a) - distanceTo(b))[0];
}

export function toConfigIssue(schema: z.ZodType, issues: z.core.$ZodIssue[]): ConfigIssue {
  // A misspelt key also causes a "missing key" issue for the right spelling. Report the misspelling.
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  if (!issue) return { path: [], message: "is not valid" };

  const name = formatConfigPath(issue.path) || "the file";
  switch (issue.code) {
    case "unrecognized_keys": {
      const [key = ""] = issue.keys;
      return {
        path: [...issue.path, key],
        message: `unknown key "${formatConfigPath([...issue.path, withoutValue(key)])}"; did you mean "${findClosestName(key, keysAt(schema, issue.path))}"?`,
      };
    }
    case "invalid_key": {
      const rule = "use up to 64 letters, digits, spaces and _ . : -";
      return {
        path: issue.path,
        message: `"${withoutValue(String(issue.path.at(-1)))}" cannot be a name: ${rule}.`,
      };
    }
    case "invalid_value": {
      const values = issue.values.map(String);
      const hint =
        typeof issue.input === "string" ? `; did you mean "${findClosestName(issue.input, values)}"?` : ".";
      return { path: issue.path, message: `${name} must be ${values.join(" or ")}${hint}` };
    }
    default: {
      const missing = issue.code === "invalid_type" && issue.input === undefined;
      return { path: issue.path, message: `${name} ${missing ? "is missing" : issue.message}.` };
    }
  }
}

function keysAt(schema: z.ZodType, path: ConfigPath): string[] {
  let node = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  for (const part of path) {
    const child = node.properties?.[String(part)] ?? node.additionalProperties;
    if (typeof child === "object") node = { ...child, "~standard": node["~standard"] };
  }
  return Object.keys(node.properties ?? {});
}
