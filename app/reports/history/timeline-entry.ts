/** More than one page, so that a page can be extended to include every entry with its last timestamp. */
export const ROWS_PER_SOURCE = 200;

/** `title` is for support. Event names, statuses and raw errors go in `detail`. */
export type TimelineEntry = {
  key: string;
  at: number;
  kind: "access" | "event" | "payment" | "trouble" | "resolved" | "staff" | "mail";
  title: string;
  detail: string | null;
  to: string | null;
};

export function buildEntry(
  key: string,
  at: number,
  kind: TimelineEntry["kind"],
  title: string,
  detail: string | null,
  to: string | null = null,
): TimelineEntry {
  return { key, at, kind, title, detail, to };
}
