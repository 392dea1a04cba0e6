// Reads Stripe's list of events once for each finding in the app that has no known cause. The list reaches back
// before the first run, and shows which events an endpoint did not accept.

import { loadErasures } from "~/billing/accounts/erased";
import { toFinding } from "~/billing/findings/findings";
import { isAboutAccess } from "~/model/app/problems";
import { distinct } from "~/model/collections";
import { DAY, HOUR, MINUTE, SECOND } from "~/model/time";
import { getState, setState } from "~/platform/install/state";
import { type ActiveRun, addRunWarning } from "~/reconcile/runs/active-run";
import { EVENT_RETENTION_MS } from "~/reconcile/runs/catch-up";
import { loadStoredAppRows } from "~/reconcile/watched-app/rows";
import { parseEnvelope } from "~/stripe/events";
import { isStripeFailure } from "~/stripe/failure";
import { fetchPages } from "~/stripe/fetch";
import { type ListedEvent, storeEvidenceEvents } from "~/webhooks/inbound/evidence";
import { chunks } from "~db/batches";
import { ROW_EVENT_TYPES } from "./due-events";

/** Bounds the requests of each of the three readings below, since Stripe rations reads. */
const MAX_PAGES = 100;
const EVENTS_PER_WRITE = 100;
const BEFORE_START_MS = 10 * MINUTE;
const AFTER_START_MS = 3 * HOUR;

type Range = { from: number; to: number };

/** Returns the accounts that have new evidence, and so need diagnosing again. */
export async function readEventHistory(run: ActiveRun): Promise<string[]> {
  const { db, clock } = run.services;
  const now = clock.now();
  const findings = await listUnexplainedFindings(run);
  if (findings.length === 0 || run.report.events.forbidden) return [];

  const accounts = distinct(findings.map(({ account }) => account));
  const rows = await loadStoredAppRows(db.read, accounts);
  const oldest = now - EVENT_RETENTION_MS;
  const ranges = findings.map(({ account, since, evidence }) => {
    const from = evidence.startUnknown ? (rows.get(account ?? "")?.agreed_at ?? 0) : since - BEFORE_START_MS;
    return { from: Math.max(oldest, from), to: evidence.startUnknown ? now : since + AFTER_START_MS };
  });
  const reader = createReader(run, new Set(findings.map(({ payer }) => payer)));
  try {
    const from = ranges.reduce((min, range) => Math.min(min, range.from), now);
    const reached = await reader.read([{ from, to: now }]);
    // A large account has more events than can be read, so only those around each known start are.
    const rest = ranges.filter((range) => range.from < reached && range.to < now && range.to > oldest);
    if (reached > from) await reader.read(rest);
    // Stripe documents this filter, and not the count, as covering the deliveries that it has given up on.
    if (reader.events.size > 0) await reader.read([{ from, to: now }], { delivery_success: false });
  } catch (error) {
    if (!isStripeFailure(error)) throw error;
    addRunWarning(run, `Some causes stay unknown until the next run. ${error.message}`);
    return [];
  }

  const storeBefore = Math.min((await getState(db.read, "importedAt")) ?? now, now - DAY);
  const listed = [...reader.events.values()].reverse();
  for (const batch of chunks(listed, EVENTS_PER_WRITE))
    await db.write((tx) => storeEvidenceEvents(tx, batch, { run: run.id, storeBefore, now }));
  await db.write((tx) => setState(tx, "eventHistoryReadAt", now));
  return accounts;
}

async function listUnexplainedFindings({ services: { db } }: ActiveRun) {
  const rows = await db.read
    .selectFrom("findings")
    .selectAll()
    .where("state", "=", "open")
    .where("origin", "=", "app")
    .where("cause", "=", "unknown")
    .where("opened_at", ">", (await getState(db.read, "eventHistoryReadAt")) ?? 0)
    .execute();
  const findings = rows.map(toFinding).filter((finding) => finding.payer !== null && isAboutAccess(finding));
  // The events of a person who was erased must not be stored again.
  const erased = await loadErasures(db.read, "payer", distinct(findings.map(({ payer }) => payer)));
  return findings.filter(({ payer }) => !erased.has(payer ?? ""));
}

function createReader(run: ActiveRun, payers: Set<string | null>) {
  const events = new Map<string, ListedEvent>();

  /** Keeps the events of `payers`. Returns the time back to which the last range was read. */
  async function read(ranges: Range[], filter: { delivery_success?: false } = {}): Promise<number> {
    let [pages, reached] = [0, Infinity];
    for (const { from, to } of ranges) {
      const created = { gte: Math.floor(from / SECOND), lte: Math.ceil(to / SECOND) };
      for await (const { items } of fetchPages(run.stripe, "Events", (sdk, page) =>
        sdk.events.list({ types: ROW_EVENT_TYPES, created, ...filter, ...page }),
      )) {
        run.signal.throwIfAborted();
        for (const json of items) {
          reached = json.created * SECOND;
          const event = parseEnvelope(json, to);
          if (!event?.customer || !payers.has(event.customer)) continue;
          const failedDeliveries = Math.max(json.pending_webhooks, filter.delivery_success === false ? 1 : 0);
          events.set(event.id, { event, json, failedDeliveries });
        }
        if (++pages >= MAX_PAGES) return reached;
      }
      reached = from;
    }
    return reached;
  }
  return { events, read };
}
