// Says what is wrong with a config, in words that name the fix.
import { distance } from "fastest-levenshtein";
import { z } from "zod";
import { configSchema } from "~/config/schema";

export type Path = PropertyKey[];
export type Flaw = { path: Path; message: string };

export const dotted = (path: Path) =>
  path
    .filter((part) => typeof part !== "number")
    .map(String)
    .join(".");

export function nearest(word: string, names: string[]): string | undefined {
  const gap = (name: string) => distance(word.toLowerCase(), name.toLowerCase());
  return names.toSorted((a, b) => gap(a) - gap(b))[0];
}

export function flawOf(issues: z.core.$ZodIssue[]): Flaw {
  // A misspelt key also makes the right one look missing. The misspelling is what to report.
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  if (!issue) return { path: [], message: "is not valid" };

  const name = dotted(issue.path) || "the file";
  switch (issue.code) {
    case "unrecognized_keys": {
      const [key = ""] = issue.keys;
      const path = [...issue.path, key];
      return {
        path,
        message: `unknown key "${dotted(path)}"; did you mean "${nearest(key, keysAt(issue.path))}"?`,
      };
    }
    case "invalid_key": {
      const rule = "use up to 64 letters, digits, spaces and _ . : -";
      return { path: issue.path, message: `"${String(issue.path.at(-1))}" cannot be a name: ${rule}.` };
    }
    case "invalid_value": {
      const values = issue.values.map(String);
      const hint =
        typeof issue.input === "string" ? `; did you mean "${nearest(issue.input, values)}"?` : ".";
      return { path: issue.path, message: `${name} must be ${values.join(" or ")}${hint}` };
    }
    default: {
      const missing = issue.code === "invalid_type" && issue.input === undefined;
      return { path: issue.path, message: `${name} ${missing ? "is missing" : issue.message}.` };
    }
  }
}

function keysAt(path: Path): string[] {
  let node = z.toJSONSchema(configSchema, { io: "input", unrepresentable: "any" });
  for (const part of path) {
    const child = node.properties?.[String(part)] ?? node.additionalProperties;
    if (typeof child === "object") node = { ...child, "~standard": node["~standard"] };
  }
  return Object.keys(node.properties ?? {});
}
