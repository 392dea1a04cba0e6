// Reads a cell that may list several email addresses, with any separator or as JSON.
import { z } from "zod";
import { distinct } from "~/model/collections";

const ADDRESS = /[^\s,;|<>"[\]{}]+@[^\s,;|<>"[\]{}]+/g;
const identified = z.array(z.looseObject({ id: z.string() }));

/** A cell with no address is kept as it is. `primaryId` names the first of a JSON list's objects, as in Clerk. */
export function listEmails(cell: string, primaryId = ""): string[] {
  if (!/[\s,;|[{]/.test(cell)) return [cell];
  const primary = primaryId && JSON.stringify(parseList(cell).find(({ id }) => id === primaryId) ?? "");
  const found = distinct(`${primary} ${cell}`.match(ADDRESS) ?? []);
  return found.length > 0 || /^[[{]/.test(cell) ? found : [cell];
}

function parseList(cell: string): { id: string }[] {
  try {
    return identified.parse(JSON.parse(cell));
  } catch {
    return [];
  }
}
