// A spreadsheet saves dates in its own locale. Only the whole column shows whether the day or the month is first.

const NUMERIC_DATE = /^(\d\d?)([/.-])(\d\d?)\2(\d{4})(?:,? (\d\d?):(\d\d(?::\d\d)?) ?([AP]M)?)?$/i;
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const DAY_THEN_NAME = /^(?<day>\d\d?)[ -](?<name>[a-z]{3})[a-z]*\.?[ -](?<year>\d{4})$/i;
const NAME_THEN_DAY = /^(?<name>[a-z]{3})[a-z]*\.? (?<day>\d\d?),? (?<year>\d{4})$/i;

type DateOrder = "day_first" | "month_first";

/** Returns null if no date in the column has a number above 12 to tell by. */
export async function findDateOrder(
  table: { rows(): AsyncIterable<{ cells: string[] }> },
  column: number,
): Promise<DateOrder | null> {
  for await (const { cells } of table.rows()) {
    const cell = cells[column] ?? "";
    // This spares an ordinary export a second pass.
    if (/^\d{4}/.test(cell)) return null;
    const [, first, separator, second] = NUMERIC_DATE.exec(cell) ?? [];
    if (Number(second) > 12) return "month_first";
    if (Number(first) > 12 || separator === ".") return "day_first";
  }
  return null;
}

const pad = (number: string | number = "") => String(number).padStart(2, "0");

/** Puts the year first. A cell that is no date, or has two meanings, stays as it is. */
export function toYearFirst(cell: string, order: DateOrder | null): string {
  const named = (DAY_THEN_NAME.exec(cell) ?? NAME_THEN_DAY.exec(cell))?.groups;
  const monthOfName = MONTHS.indexOf(named?.name?.toLowerCase() ?? "") + 1;
  if (named && monthOfName > 0) return `${named.year}-${pad(monthOfName)}-${pad(named.day)}`;

  const [, first, , second, year, hour, minutes, half] = NUMERIC_DATE.exec(cell) ?? [];
  const [day, month] = order === "day_first" ? [first, second] : [second, first];
  if (!year || !order || Number(month) > 12) return cell;
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : hour;
  return `${year}-${pad(month)}-${pad(day)}${hour ? ` ${pad(hours)}:${minutes}` : ""}`;
}
