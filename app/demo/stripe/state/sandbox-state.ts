import { type Clock, DAY, SECOND } from "~/model/time";
import { previousValues, type SandboxJsonObject } from "../json";
import { renderRecord } from "../render/record";
import { API_VERSIONS, type ApiVersion, type RenderContext } from "../render/view";
import { createIdGenerator, type NextId } from "./ids";
import type {
  SandboxEndpoint,
  SandboxEventRecord,
  SandboxPortalSession,
  SandboxRecord,
  SandboxRecordKind,
  SandboxRow,
  SandboxSubscription,
} from "./records";
import { createTables } from "./table";
import { SandboxTaskQueue } from "./task-queue";

const EVENT_RETENTION_MS = 30 * DAY;

export type SandboxSettings = {
  accountId: string;
  /** The only API key that is accepted. */
  key: string;
  livemode: boolean;
  /** The API version that new events are rendered in. API responses always use the current version. */
  eventVersion: ApiVersion;
  /** If set, events of other types are not made. */
  eventTypes: string[] | null;
  /** The wait before each retry of a failed payment, counted from the previous attempt. */
  retryAfterDays: number[];
  /** The status that a subscription gets when its last retry fails. */
  afterLastRetry: "canceled" | "unpaid" | "past_due";
  /** The status that the invoice gets then. */
  invoiceAfterLastRetry: "open" | "uncollectible";
  /** The status that a `send_invoice` subscription gets when its invoice is this many days past due. */
  afterOverdue: { days: number; status: "canceled" | "unpaid" | "past_due" };
  /** How long a renewal stays a draft. Stripe waits about an hour. The default of 0 keeps tests short. */
  draftMs: number;
  /** If false, a new subscription stays `incomplete` until its debit clears, which Stripe also allows. */
  activatesOnPendingDebit: boolean;
  /** The base URL of the Checkout and portal pages. */
  pagesUrl: string;
  /** Whether the portal is set up to let customers switch plans. */
  portalChangesPlans: boolean;
};

export const wholeSecond = (time: number): number => Math.floor(time / SECOND) * SECOND;

/** All the state of one stand-in Stripe account, and the methods that emit its events. */
export class SandboxState {
  readonly tables = createTables();
  readonly tasks = new SandboxTaskQueue();
  /** Ids that the API treats as nonexistent. */
  readonly removed = new Set<string>();
  readonly itemOwners = new Map<string, SandboxSubscription>();
  readonly portals = new Map<string, SandboxPortalSession>();
  readonly nextId: NextId;
  readonly settings: SandboxSettings;
  untakenEvents: SandboxEventRecord[] = [];
  silent = false;
  #sequence = 0;

  constructor(
    readonly clock: Clock,
    seed: string | number,
    overrides: Partial<SandboxSettings>,
  ) {
    this.nextId = createIdGenerator(seed);
    this.settings = {
      accountId: overrides.accountId ?? this.nextId("acct"),
      key: overrides.key ?? `sk_${overrides.livemode ? "live" : "test"}_sandbox`,
      livemode: overrides.livemode ?? false,
      eventVersion: overrides.eventVersion ?? API_VERSIONS.current,
      eventTypes: overrides.eventTypes ?? null,
      retryAfterDays: overrides.retryAfterDays ?? [3, 5, 7],
      afterLastRetry: overrides.afterLastRetry ?? "canceled",
      invoiceAfterLastRetry: overrides.invoiceAfterLastRetry ?? "open",
      afterOverdue: overrides.afterOverdue ?? { days: 60, status: "past_due" },
      draftMs: overrides.draftMs ?? 0,
      activatesOnPendingDebit: overrides.activatesOnPendingDebit ?? true,
      pagesUrl: overrides.pagesUrl ?? "https://checkout.sandbox.invalid",
      portalChangesPlans: overrides.portalChangesPlans ?? true,
    };
  }

  now(): number {
    return wholeSecond(this.clock.now());
  }

  newRow(prefix: string, id: string = this.nextId(prefix)): SandboxRow {
    return { id, created: this.now(), sequence: this.#sequence++ };
  }

  view(version: ApiVersion = API_VERSIONS.current): RenderContext {
    return { version, livemode: this.settings.livemode };
  }

  isVisible(record: SandboxRecord): boolean {
    if (this.removed.has(record.id)) return false;
    return record.object !== "event" || record.created >= this.now() - EVENT_RETENTION_MS;
  }

  findVisible(kind: SandboxRecordKind, id: string): SandboxRecord | undefined {
    const record = this.tables[kind].find(id);
    return record && this.isVisible(record) ? record : undefined;
  }

  schedule(owner: SandboxRow, at: number, stillWanted: () => boolean, run: () => void): void {
    this.tasks.add(at, () => !this.removed.has(owner.id) && stillWanted(), run);
  }

  subscribedEndpoints(type: string): SandboxEndpoint[] {
    return this.tables.webhook_endpoint.rows.filter(
      (endpoint) =>
        endpoint.status === "enabled" &&
        this.isVisible(endpoint) &&
        (endpoint.payload === "thin") === type.startsWith("v1.") &&
        endpoint.enabledEvents.some((enabled) => enabled === "*" || enabled === type),
    );
  }

  emit(type: string, record: SandboxRecord): void {
    if (this.#emits(type)) this.#addEvent(type, { object: this.#snapshot(record) });
  }

  /** Runs `mutate`, and emits an event with `previous_attributes` if the record's rendered JSON changed. */
  change<T>(type: string, record: SandboxRecord, mutate: () => T): T {
    const before = this.#emits(type) ? this.#snapshot(record) : null;
    const result = mutate();
    if (!before) return result;

    const object = this.#snapshot(record);
    const previous = previousValues(before, object);
    if (Object.keys(previous).length > 0) this.#addEvent(type, { object, previous_attributes: previous });
    return result;
  }

  #emits(type: string): boolean {
    return !this.silent && (this.settings.eventTypes?.includes(type) ?? true);
  }

  #snapshot(record: SandboxRecord): SandboxJsonObject {
    return renderRecord(record, this.view(this.settings.eventVersion));
  }

  #addEvent(type: string, data: SandboxJsonObject): void {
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

    // Expired events are dropped a day at a time, because each drop shifts the whole array.
    const cutoff = event.created - EVENT_RETENTION_MS;
    if ((events.rows[0] ?? event).created < cutoff - DAY) events.dropBefore(cutoff);
  }
}
