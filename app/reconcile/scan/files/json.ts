import { parse } from "lossless-json";
import { isRecord } from "~/platform/validation";
import { distinct } from "~/model/collections";
import { messageOf, Refusal } from "~/model/refusal";
import type { Sheet } from "./sheet";

const MAX_DEPTH = 3;
const MAX_COLUMNS = 2000;

/** Numbers stay as they were written, so that a long id is not rounded. */
const parseExactly = (text: string) => parse(text, null, (digits) => digits);

/** A list of objects, an object that holds such lists, or one object to a line. */
export function jsonSheets(text: string): Sheet[] {
  let whole: unknown;
  try {
    whole = parseExactly(text);
  } catch (error) {
    return [sheetOf(null, linesIn(text, error))];
  }

  const numbered = (list: unknown[]) => list.map((record, index) => ({ number: index + 1, record }));
  if (Array.isArray(whole)) return [sheetOf(null, numbered(whole))];
  const lists = listsIn(whole).map(([name, list]) => sheetOf(name, numbered(list)));
  return lists.length > 0 ? lists : [sheetOf(null, numbered([whole]))];
}

function listsIn(value: unknown, path: string[] = []): [string, unknown[]][] {
  if (Array.isArray(value)) return value.some(isRecord) ? [[path.join("."), value]] : [];
  if (!isRecord(value) || path.length >= MAX_DEPTH) return [];
  return Object.entries(value).flatMap(([key, child]) => listsIn(child, [...path, key]));
}

type Numbered = { number: number; record: unknown };

function linesIn(text: string, errorAsWhole: unknown): Numbered[] {
  const lines = text.split(/\r\n?|\n/).map((line, index) => ({ number: index + 1, line: line.trim() }));
  return lines
    .filter(({ line }) => line)
    .map(({ number, line }, index) => {
      try {
        return { number, record: parseExactly(line) };
      } catch (error) {
        // If even its first line does not stand alone, the file was meant as one document.
        const [where, cause] = index === 0 ? ["The file", errorAsWhole] : [`Row ${number}`, error];
        throw new Refusal("invalid", `${where} is not valid JSON: ${messageOf(cause)}.`);
      }
    });
}

function sheetOf(name: string | null, records: Numbered[]): Sheet {
  return {
    name,
    *rows() {
      const flat = records.map(({ number, record }) => {
        if (!isRecord(record))
          throw new Refusal("invalid", `Row ${number} is not an object with a user's fields.`);
        return { number, fields: new Map(flatten(record)) };
      });
      const headings = distinct(flat.flatMap(({ fields }) => [...fields.keys()])).slice(0, MAX_COLUMNS);
      yield { number: 0, cells: headings };
      for (const { number, fields } of flat)
        yield { number, cells: headings.map((heading) => fields.get(heading) ?? "") };
    },
  };
}

/** `{ billing: { plan } }` gives the column `billing.plan`. MongoDB's `{ $oid }` wrappers add nothing to the name. */
function flatten(record: Record<string, unknown>, path: string[] = []): [string, string][] {
  return Object.entries(record).flatMap(([key, value]): [string, string][] => {
    const here = key.startsWith("$") ? path : [...path, key];
    if (isRecord(value)) return path.length < MAX_DEPTH ? flatten(value, here) : [];
    if (value === null) return [[here.join("."), ""]];
    return [[here.join("."), Array.isArray(value) ? JSON.stringify(value) : String(value)]];
  });
}
