// Whether the event names that an endpoint asks for can ever be sent.
import { matchesEventPatterns, WEBHOOK_TYPES } from "~/platform/outbox/event-types";
import type { Sql } from "~db/database";

const MAX_MESSAGES_READ = 100;

/** The app cannot publish in these families, because PaidUp may add event types to them. */
export const isReservedType = (type: string) => /^(entitlement|finding|override|endpoint)\./i.test(type);

/**
 * `never` are the names that nothing can send. `unseen` are those that only the app can send, and that are in
 * no message so far, such as one of Stripe's types or a misspelling.
 */
type EventNameDoubts = { never: string[]; unseen: string[] };

export async function findEventNameDoubts(db: Sql, patterns: string[]): Promise<EventNameDoubts> {
  const builtIn = Object.keys(WEBHOOK_TYPES);
  const others = patterns.filter((pattern) => !builtIn.some((type) => matchesEventPatterns([pattern], type)));
  const unseen: string[] = [];
  for (const pattern of others)
    if (!isReservedType(pattern) && !(await wasPublished(db, pattern))) unseen.push(pattern);
  return { never: others.filter(isReservedType), unseen };
}

async function wasPublished(db: Sql, pattern: string): Promise<boolean> {
  const [first, last] = pattern.endsWith("*")
    ? [pattern.slice(0, -1), `${pattern.slice(0, -1)}~`]
    : [pattern, pattern];
  const messages = await db
    .selectFrom("messages")
    .select("channel")
    .where("type", ">=", first)
    .where("type", "<=", last)
    .limit(MAX_MESSAGES_READ)
    .execute();
  // Stripe's events are in this table too, but go only to the app's own handler.
  return messages.some(({ channel }) => channel === "webhook");
}

/** One sentence for each kind of doubt. Customers read them too. */
export function describeEventNameDoubts({ never, unseen }: EventNameDoubts): string[] {
  const quote = (names: string[]) => names.map((name) => `“${name}”`).join(" or ");
  return [
    ...(never.length > 0 ? [`No event is named ${quote(never)}, so none will ever be sent.`] : []),
    ...(unseen.length > 0
      ? [
          `No built-in event is named ${quote(unseen)}, so one will be sent only if the app publishes it under that name.`,
        ]
      : []),
  ];
}
