import { figureOf } from "~/model/leaks";
import { compareText } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import { DEFAULT_PAGE_SIZE, type PageRequest } from "~db/paging";
import { withEmails } from "~/billing/accounts/people";
import { readBooks } from "./books";
import { type Asked, questionOf } from "./questions";

export type FigureView = Awaited<ReturnType<typeof readFigure>>;

type Place = { value: number; key: string };
const largestFirst = (a: Place, b: Place) => b.value - a.value || compareText(a.key, b.key);

/** One figure, and a page of the rows behind it. The cursor is the last row's value and key. */
export async function readFigure(
  services: Services,
  asked: Asked,
  { cursor, limit = DEFAULT_PAGE_SIZE }: PageRequest = {},
) {
  const [, lastValue, lastKey] = /^(\d{1,16})\.(\w+)$/.exec(cursor ?? "") ?? [];
  if (cursor && !lastKey)
    throw new Refusal("invalid", "The cursor is not one that this list gave out.", "cursor");
  const books = await readBooks(services);
  const question = questionOf(asked, books);
  const { value, rows } = figureOf(books.spells, question);

  const rest = rows
    .map(({ spell, value }) => ({ ...spell, value }))
    .filter((row) => !lastKey || largestFirst(row, { value: Number(lastValue), key: lastKey }) > 0)
    .sort(largestFirst);
  const last = rest.length > limit ? rest[limit - 1] : undefined;
  return {
    question,
    value,
    count: rows.length,
    rows: {
      data: await withEmails(services.db.read, rest.slice(0, limit)),
      next: last ? `${last.value}.${last.key}` : null,
    },
  };
}
