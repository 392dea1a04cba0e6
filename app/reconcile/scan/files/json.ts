import { parse } from "lossless-json";
import { distinct, isRecord } from "~/model/collections";
import { AppError, errorMessage } from "~/platform/errors";
import type { Sheet } from "./sheet";

const MAX_DEPTH = 3;
export const MAX_COLUMNS = 2000;

/** Parses JSON but keeps numbers as text, so that a long id is not rounded. */
const parseExactly = (text: string) => parse(text, null, (digits) => digits);

/** Accepts an array of objects, an object that contains such arrays, or one object per line. */
export function jsonSheets(text: string): Sheet[] {
  let whole: unknown;
  try {
    whole = parseExactly(text);
  } catch (error) {
    return [sheetOf(null, parseJsonLines(text, error))];
  }

  const numbered = (list: unknown[]) => list.map((record, index) => ({ number: index + 1, record }));
  if (Array.isArray(whole)) return [sheetOf(null, numbered(whole))];
  const lists = findLists(whole).map(([name, list]) => sheetOf(name, numbered(list)));
  return lists.length > 0 ? lists : [sheetOf(null, numbered([whole]))];
}

/** Returns the fields of a cell that holds a JSON object, and null for any other cell. */
export function parseJsonCell(cell: string): [string, string][] | null {
  if (!/^\{\s*["}]/.test(cell)) return null;
  try {
    const value = parseExactly(cell);
    return isRecord(value) ? flatten(value) : null;
  } catch {
    return null;
  }
}

function findLists(value: unknown, path: string[] = []): [string, unknown[]][] {
  if (Array.isArray(value)) return value.some(isRecord) ? [[path.join("."), value]] : [];
  if (!isRecord(value) || path.length >= MAX_DEPTH) return [];
  return Object.entries(value).flatMap(([key, child]) => findLists(child, [...path, key]));
}

type NumberedRecord = { number: number; record: unknown };

function parseJsonLines(text: string, documentError: unknown): NumberedRecord[] {
  const lines = text.split(/\r\n?|\n/).map((line, index) => ({ number: index + 1, line: line.trim() }));
  return lines
    .filter(({ line }) => line)
    .map(({ number, line }, index) => {
      try {
        return { number, record: parseExactly(line) };
      } catch (error) {
        // If even the first line is not valid JSON by itself, the file was meant to be a single document.
        const [where, cause] = index === 0 ? ["The file", documentError] : [`Row ${number}`, error];
        throw new AppError("invalid", `${where} is not valid JSON: ${errorMessage(cause)}.`);
      }
    });
}

function sheetOf(name: string | null, records: NumberedRecord[]): Sheet {
  return {
    name,
    *rows() {
      const flat = records.map(({ number, record }) => {
        if (!isRecord(record))
          throw new AppError("invalid", `Row ${number} is not an object with a user's fields.`);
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
    const columnPath = key.startsWith("$") ? path : [...path, key];
    if (isRecord(value)) return path.length < MAX_DEPTH ? flatten(value, columnPath) : [];
    if (value === null) return [[columnPath.join("."), ""]];
    return [[columnPath.join("."), Array.isArray(value) ? JSON.stringify(value) : String(value)]];
  });
}
