// The interface that each outbox channel (webhook, relay, Slack, mail) implements.

import { DAY, MINUTE, SECOND } from "~/model/time";
import type { Backoff } from "~/platform/jobs/retries";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import type { Message, MessageAttempt } from "./messages";

export const SEND_TIMEOUT_MS = 10 * SECOND;

/** Waits 1, 2, 4 and so on up to 64 minutes. Only a `Retry-After` header can reach the cap. */
export const MESSAGE_BACKOFF: Backoff = { firstMs: MINUTE, factor: 2, capMs: DAY, attempts: 8 };

/** How much of a response is stored: enough for an error message, but little of an arbitrary page. */
export const MAX_RESPONSE_BYTES = 1000;

export type SendResult = Pick<MessageAttempt, "status" | "duration_ms" | "failure" | "answer"> & {
  /** The raw `Retry-After` header. */
  retryAfter?: string;
  /** Set if the failure is permanent, so that the message is not retried. */
  final?: boolean;
};

/** Sends messages to one destination. */
export type Transport = {
  /** Returns `withdrawn`, with the reason, if the message is obsolete and was not sent. */
  send(message: Message): Promise<SendResult | { withdrawn: string }>;
  /** Called in the transaction that records the attempt. */
  afterAttempt?(tx: Sql, message: Message, result: SendResult): Promise<void>;
};

export type Channel = {
  backoff: Backoff;
  /** The most messages that are sent to one destination at a time. */
  batchSize: number;
  /** If set, slow attempts do not count towards `batchSize`, and only this limits them. */
  maxInFlight?: number;
  /** A message is given up this long after it was queued, however few attempts it has had. */
  retryForMs?: number;
  /** Whether the destination is probed during an outage, and its backlog sent as soon as that ends. */
  tracksOutages?: boolean;
  /**
   * Returns `closed`, with the reason, if the destination cannot be used. The messages that are due then go
   * to the dead-letter list with that reason as their note.
   */
  open(services: Services, destination: string): Promise<Transport | { closed: string }>;
};
