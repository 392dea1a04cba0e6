import { type Clock, DAY, SECOND } from "~/model/time";
import { type JsonObject, previousValues } from "~/demo/stripe/json";
import { render } from "~/demo/stripe/render/record";
import { API_VERSIONS, type ApiVersion, type View } from "~/demo/stripe/render/view";
import { Agenda } from "./task-queue";
import { idSource, type NextId } from "./ids";
import type { AnyRecord, Endpoint, EventRecord, Kind, PortalSession, Row, Subscription } from "./records";
import { createTables } from "~/sandbox/stripe/state/tables";

export const EVENT_RETENTION_MS = 30 * DAY;

export type Settings = {
  accountId: string;
  /** The one API key that is accepted. */
  key: string;
  livemode: boolean;
  /** The version in which new events are rendered. The API itself always answers in the current one. */
  eventVersion: ApiVersion;
  /** The wait before each retry of a failed payment, counted from the attempt before it. */
  retryAfterDays: number[];
  /** What a subscription becomes when its last retry fails. */
  afterLastRetry: "canceled" | "unpaid" | "past_due";
  /** Where the pay page and the portal are. */
  pagesUrl: string;
  /** Whether the portal is set up to let customers switch plans. */
  portalChangesPlans: boolean;
};

export const wholeSecond = (time: number): number => Math.floor(time / SECOND) * SECOND;

/** Everything that one Stripe account holds, and the making of events about it. */
export class World {
  readonly tables = createTables();
  readonly agenda = new Agenda();
  /** Ids that the API denies all knowledge of. */
  readonly removed = new Set<string>();
  readonly itemOwners = new Map<string, Subscription>();
  readonly portals = new Map<string, PortalSession>();
  readonly nextId: NextId;
  readonly settings: Settings;
  untakenEvents: EventRecord[] = [];
  silent = false;
  #sequence = 0;

  constructor(
    readonly clock: Clock,
    seed: string | number,
    chosen: Partial<Settings>,
  ) {
    this.nextId = idSource(seed);
    this.settings = {
      accountId: chosen.accountId ?? this.nextId("acct"),
      key: chosen.key ?? `sk_${chosen.livemode ? "live" : "test"}_sandbox`,
      livemode: chosen.livemode ?? false,
      eventVersion: chosen.eventVersion ?? API_VERSIONS.current,
      retryAfterDays: chosen.retryAfterDays ?? [3, 5, 7],
      afterLastRetry: chosen.afterLastRetry ?? "canceled",
      pagesUrl: chosen.pagesUrl ?? "https://checkout.sandbox.invalid",
      portalChangesPlans: chosen.portalChangesPlans ?? true,
    };
  }

  now(): number {
    return wholeSecond(this.clock.now());
  }

  newRow(prefix: string, id: string = this.nextId(prefix)): Row {
    return { id, created: this.now(), sequence: this.#sequence++ };
  }

  view(version: ApiVersion = API_VERSIONS.current): View {
    return { version, livemode: this.settings.livemode };
  }

  isVisible(record: AnyRecord): boolean {
    if (this.removed.has(record.id)) return false;
    return record.object !== "event" || record.created >= this.now() - EVENT_RETENTION_MS;
  }

  findVisible(kind: Kind, id: string): AnyRecord | undefined {
    const record = this.tables[kind].find(id);
    return record && this.isVisible(record) ? record : undefined;
  }

  schedule(owner: Row, at: number, stillWanted: () => boolean, run: () => void): void {
    this.agenda.add(at, () => !this.removed.has(owner.id) && stillWanted(), run);
  }

  subscribedEndpoints(type: string): Endpoint[] {
    return this.tables.webhook_endpoint.rows.filter(
      (endpoint) =>
        endpoint.status === "enabled" &&
        this.isVisible(endpoint) &&
        endpoint.enabledEvents.some((enabled) => enabled === "*" || enabled === type),
    );
  }

  emit(type: string, record: AnyRecord): void {
    if (!this.silent) this.#addEvent(type, { object: this.#snapshot(record) });
  }

  /** Runs `mutate`, and makes an event with `previous_attributes` if that changed what Stripe shows. */
  change<T>(type: string, record: AnyRecord, mutate: () => T): T {
    const before = this.silent ? null : this.#snapshot(record);
    const result = mutate();
    if (!before) return result;

    const object = this.#snapshot(record);
    const previous = previousValues(before, object);
    if (Object.keys(previous).length > 0) this.#addEvent(type, { object, previous_attributes: previous });
    return result;
  }

  #snapshot(record: AnyRecord): JsonObject {
    return render(record, this.view(this.settings.eventVersion));
  }

  #addEvent(type: string, data: JsonObject): void {
    const events = this.tables.event;
    const event = events.add({
      object: "event",
      ...this.newRow("evt"),
      type,
      apiVersion: this.settings.eventVersion,
      data: JSON.stringify(data),
      pendingEndpointIds: this.subscribedEndpoints(type).map((endpoint) => endpoint.id),
    });
    this.untakenEvents.push(event);

    // A day's worth at a time, because each drop moves the whole array.
    const horizon = event.created - EVENT_RETENTION_MS;
    if ((events.rows[0] ?? event).created < horizon - DAY) events.dropBefore(horizon);
  }
}
