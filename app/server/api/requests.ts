import { z } from "zod";
import { nearest } from "~/platform/config/issues";
import { parseInput, textUpTo } from "~/platform/validation";
import { Refusal } from "~/model/refusal";
import type { Caller } from "~/admin/keys/keys";
import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE, type Page } from "~db/paging";

/** A whole number in a query string. */
export function wholeNumber(min: number, max: number) {
  const error = `must be a whole number from ${min} to ${max}`;
  return z
    .string(error)
    .regex(/^\d+$/, error)
    .transform(Number)
    .pipe(z.int(error).min(min, error).max(max, error));
}

export const pageQuery = z.object({
  limit: wholeNumber(1, MAX_PAGE_SIZE).default(DEFAULT_PAGE_SIZE),
  cursor: z.string("must be given once").optional(),
});

export function mapPage<Row, Shown>({ data, next }: Page<Row>, show: (row: Row) => Shown): Page<Shown> {
  return { data: data.map(show), next };
}

export const actorInput = z.object({ actor: textUpTo(255).nullish() });

/** The app may say on whose behalf it acts. The prefix keeps that claim from passing for a signed-in staff member. */
export function actorOf(caller: Caller, body: unknown): string {
  const { actor } = parseInput(actorInput, body ?? {});
  return actor ? `${caller.actor}:${actor}` : caller.actor;
}

/** A misspelt field must not be dropped in silence: a block with no `feature` blocks the whole account. */
export function fieldsOf(body: unknown, { shape }: { shape: object }): unknown {
  const known = [...Object.keys(shape), "actor"];
  const unknown = Object.keys(body ?? {}).find((field) => !known.includes(field));
  if (unknown === undefined || typeof body !== "object" || Array.isArray(body)) return body ?? {};
  throw new Refusal(
    "invalid",
    `There is no field "${unknown}"; did you mean "${nearest(unknown, known)}"?`,
    unknown,
  );
}
