// Asks Stripe about a person whom someone is looking at. The answer is not stored, because looking at an
// account must not change it.
import { fetchSubject, type ResyncSubject } from "~/billing/sync/resync";
import type { ObservedFact } from "~/model/ordering";
import { MINUTE } from "~/model/time";
import type { Services } from "~/platform/services";
import { createSharedReads, type FailedRead } from "~/platform/shared-reads";
import { BoundedMap } from "~/sdk/bounded-map";
import { fetchInvoiceCollection } from "~/stripe/failed-payments";
import { nullOnAnyFailure } from "~/stripe/failure";
import type { ForbiddenTypes } from "~/stripe/payer";

/**
 * `now` is for a person's visit. `unless_recent` is for a page that reloads itself, which must not use up the
 * Stripe account's allowance of reads.
 */
export type AskStripe = "now" | "unless_recent" | "never";

/** `payUrls` holds the page on which each open invoice can be paid. */
type StripeRead = {
  readAt: number;
  payers: string[];
  observations: ObservedFact[];
  payUrls: Map<string, string>;
  forbidden: ForbiddenTypes;
  appRow: string | undefined;
};

/** `appRow` is what the app gives the account now, as text. */
export type ReadSubject = ResyncSubject & { linked: string[]; appRow?: string };

const RECENT_MS = 15 * MINUTE;
const MAX_KEPT_READS = 50;
const MAX_PAY_URLS = 3;

const shareRead = createSharedReads<StripeRead>();
const keptReads = new WeakMap<Services["db"], BoundedMap<StripeRead | null>>();

function keptReadsOf({ db }: Services) {
  const kept = keptReads.get(db) ?? new BoundedMap<StripeRead | null>(MAX_KEPT_READS);
  keptReads.set(db, kept);
  return kept;
}

const keyOf = ({ account, payer }: ResyncSubject) => JSON.stringify([account, payer]);

/** Returns null if Stripe was not to be asked. */
export async function readFreshStripe(
  services: Services,
  subject: ReadSubject,
  ask: AskStripe,
): Promise<StripeRead | FailedRead | null> {
  const [kept, key] = [keptReadsOf(services), keyOf(subject)];
  const last = ask === "now" ? null : kept.get(key);
  const isRecent = last && Math.abs(services.clock.now() - last.readAt) < RECENT_MS;
  // A row that has changed may be following a change in Stripe, and must not be judged by an older read.
  const isCurrent = isRecent && last.appRow === subject.appRow;
  if (isCurrent && subject.linked.every((payer) => last.payers.includes(payer))) return last;
  if (ask === "never") return null;

  kept.set(key, null);
  return shareRead(services, key, async () => {
    const read = await fetchFromStripe(services, subject);
    kept.set(key, read);
    return read;
  });
}

/** Makes the page ask Stripe again at its next reload. */
export const forgetStripeRead = (services: Services, subject: ResyncSubject) =>
  keptReadsOf(services).set(keyOf(subject), null);

async function fetchFromStripe(services: Services, subject: ReadSubject): Promise<StripeRead> {
  const readAt = services.clock.now();
  const { payers, observations, forbidden } = await fetchSubject(services, subject);
  const open = observations
    .flatMap(({ fact }) => (fact.kind === "invoice" && fact.status === "open" ? fact : []))
    .sort((a, b) => b.createdAt - a.createdAt)
    .slice(0, MAX_PAY_URLS);
  const invoices = await Promise.all(
    open.map(({ id }) => nullOnAnyFailure(fetchInvoiceCollection(services.stripe, id))),
  );
  const payUrls = new Map(invoices.flatMap((each) => (each?.payUrl ? [[each.invoice, each.payUrl]] : [])));
  return { readAt, payers, observations, payUrls, forbidden, appRow: subject.appRow };
}
