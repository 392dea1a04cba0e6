import type { Generated } from "kysely";
import type { PayloadVersion } from "~/platform/outbox/event-types";
import type { AlertKind, AlertSilence } from "~/platform/outbox/notice";
import type { ChannelName, MessageState } from "~/platform/outbox/types";
import type { Json } from "../json";

export type OutboxTables = {
  /** One message to one destination: a webhook, a relayed event, a Slack post or a mail. */
  messages: {
    seq: Generated<number>;
    id: string;
    channel: ChannelName;
    destination: string;
    /** The event that the message is about. A destination gets one message per event. */
    event_id: string;
    type: string;
    account_id: string | null;
    /** Null for a relayed event, whose payload is stored already, and for a mail not yet composed. */
    body: string | null;
    /** A destination's messages with the same key are sent in order. A relayed event's is its customer. */
    ordering_key: string | null;
    state: MessageState;
    /** Why sending was stopped, if no attempt records the reason. */
    note: string | null;
    /** Attempts since the message was last queued. */
    attempts: number;
    created_at: number;
    queued_at: number;
    /** Null once no more attempts will be made. */
    next_at: number | null;
    ended_at: number | null;
  };

  message_attempts: {
    seq: Generated<number>;
    message_id: string;
    destination: string;
    at: number;
    /** The HTTP or SMTP status. Null if there was no response. */
    status: number | null;
    duration_ms: number;
    failure: "unreachable" | "timeout" | "refused" | null;
    /** The start of the response, or the reason that there was none. */
    answer: string;
  };

  alerts: {
    seq: Generated<number>;
    id: string;
    kind: AlertKind | "digest" | "test";
    /** Identifies the incident while it lasts, so that its alert is raised only once. */
    live_key: string | null;
    title: string;
    /** The alert's dashboard page. Its details identify customers, so only the messages store them. */
    path: string;
    raised_at: number;
    /** When the incident ended, or was silenced. */
    cleared_at: number | null;
    /** Set with `cleared_at` if the problem was still there. */
    silence: AlertSilence | null;
    /** When the incident last came back after it had cleared. */
    returned_at: number | null;
    /** How many customers, events or overrides the alert told of. */
    cases: number | null;
    /** The incident as last seen, if that differs from `title`. */
    latest_title: string | null;
    /** The ids of the findings that have been part of the incident, for a kind whose findings can leave it. */
    findings: Json<string[]> | null;
  };

  /** Outgoing webhook endpoints. */
  endpoints: {
    seq: Generated<number>;
    id: string;
    /** Null for the operator's own endpoints, which get events for all accounts. */
    account_id: string | null;
    url: string;
    description: string | null;
    events: Json<string[]>;
    version: PayloadVersion;
    /** Newest first. They are needed for signing, so they cannot be stored as hashes. */
    secrets: Json<{ secret: string; until: number | null }[]>;
    created_at: number;
    /** The number of consecutive failed attempts. */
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
    /** The job that is sending to this destination. */
    held_by: number | null;
    held_at: number;
    /** The destination asked to be sent nothing until this time. */
    paused_until: number;
    /** For a relay: when an attempt failed, if none has succeeded since. */
    failing_since: number | null;
  };
};
