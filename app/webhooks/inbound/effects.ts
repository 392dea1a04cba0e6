import type { SourceOutcome } from "~/billing/sync/follow-up-reads";
import { type Catalog, planName } from "~/model/catalog";
import { formatCount } from "~/model/text";
import type { EventAttempt } from "./events";

const UNLINKED = "No account is linked to this payer.";

const TOGETHER = "It was processed together with other events for this account.";

export const wasProcessedTogether = (message: string) => message.includes(TOGETHER);

const hasEffect = ({ cause, stored }: SourceOutcome) =>
  cause.kind === "replay" || stored.some(({ outcome }) => outcome === "new");

export const wasUnlinked = (message: string) => message.endsWith(UNLINKED);

export const describeCredits = (moved: number) =>
  `${moved > 0 ? "Granted" : "Took back"} ${formatCount(Math.abs(moved), "credit")}`;

/** An attempt's message is the only record, in this release and in earlier ones, of the credits that it moved. */
export function readCreditsMoved(message: string): number {
  const [, verb, count = "0"] = /(Granted|Took back) ([\d,]+) credits?\.$/.exec(message) ?? [];
  return Number(count.replaceAll(",", "")) * (verb === "Took back" ? -1 : 1);
}

/** Describes what an event did, for its page and for the API's `reason`. `together` are the sources of its settle. */
export function describeEffect(
  source: SourceOutcome | undefined,
  catalog: Catalog,
  together: SourceOutcome[],
): Pick<EventAttempt, "state" | "message" | "account" | "version"> {
  const own = source?.stored[0];
  if (!source || !own)
    return { state: "ignored", message: "Its object is a draft, or belongs to no payer yet." };

  const noun = own.kept.fact.kind === "checkout" ? "Checkout" : own.kept.fact.kind;
  const { settled } = source;
  const account = settled?.account ?? null;
  const sentences = {
    new: [`Stored the ${noun}.`],
    same: [`The ${noun} was already up to date.`],
    superseded: [`Superseded: a newer state of the ${noun} was already stored.`],
  }[own.outcome];

  if (settled && account === null) sentences.push(UNLINKED);
  if (!settled || account === null || !hasEffect(source))
    return { state: "processed", message: sentences.join(" "), account };

  const { before, after, version, credits } = settled;
  // One settle covers them all, so nothing shows which of them made the change.
  const isAlongside = (other: SourceOutcome) => other !== source && hasEffect(other);
  if ((version !== null || credits.moved !== 0) && together.some(isAlongside)) sentences.push(TOGETHER);
  if (before.plan !== after.plan) {
    sentences.push(
      `The plan went from ${planName(catalog, before.plan)} to ${planName(catalog, after.plan)}.`,
    );
  } else if (before.status !== after.status) {
    sentences.push(`The status went from ${before.status} to ${after.status}.`);
  }
  if (credits.moved !== 0) sentences.push(`${describeCredits(credits.moved)}.`);
  return { state: "processed", message: sentences.join(" "), account, version };
}
