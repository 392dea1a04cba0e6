import type { Generated } from "kysely";
import type { AlertKind } from "~/platform/outbox/notice";
import type { ChannelName, MessageState } from "~/platform/outbox/types";
import type { PayloadVersion } from "~/platform/outbox/event-types";
import type { Json } from "../json";

export type OutboxTables = {
  /** One thing to send to one destination: a webhook, a relayed event, a Slack post or a mail. */
  messages: {
    seq: Generated<number>;
    id: string;
    channel: ChannelName;
    destination: string;
    /** What it tells of. A destination is told of each thing once. */
    event_id: string;
    type: string;
    account_id: string | null;
    /** Null for a relayed event, whose payload is in the inbox, and for a mail that is yet to be written. */
    body: string | null;
    state: MessageState;
    /** Why it was given up, where no attempt says so. */
    note: string | null;
    /** Since it was last queued. */
    attempts: number;
    created_at: number;
    queued_at: number;
    /** Null once nothing more will be tried. */
    next_at: number | null;
    ended_at: number | null;
  };

  message_attempts: {
    seq: Generated<number>;
    message_id: string;
    destination: string;
    at: number;
    /** HTTP's or SMTP's. Null if there was no answer. */
    status: number | null;
    duration_ms: number;
    failure: "unreachable" | "timeout" | "refused" | null;
    /** The start of the answer, or why there was none. */
    answer: string;
  };

  alerts: {
    seq: Generated<number>;
    id: string;
    kind: AlertKind | "digest" | "test";
    /** Names the incident while it lasts, so that it is raised only once. */
    live_key: string | null;
    title: string;
    /** The dashboard's page about it. The details name customers, so they are only in the messages. */
    path: string;
    raised_at: number;
    cleared_at: number | null;
  };

  /** Where webhooks go. */
  endpoints: {
    seq: Generated<number>;
    id: string;
    /** Null for the operator's, which hear of every account. */
    account_id: string | null;
    url: string;
    description: string | null;
    events: Json<string[]>;
    version: PayloadVersion;
    /** Newest first. They sign, so they cannot be stored as hashes. */
    secrets: Json<{ secret: string; until: number | null }[]>;
    created_at: number;
    /** Attempts that have failed in a row. */
    failures: number;
    failing_since: number | null;
    disabled_at: number | null;
    disabled_why: "asked" | "failing" | "gone" | null;
    deleted_at: number | null;
  };

  /** The idempotency keys of the app's own events. */
  published_keys: { account_id: string; key: string; event_id: string; fingerprint: string; at: number };

  destinations: {
    id: string;
    /** The job that is sending to it. */
    held_by: number | null;
    held_at: number;
    /** It asked to be left alone until then. */
    paused_until: number;
  };
};
