// What the outbox needs to know about each way of sending.

import type { Backoff } from "~/platform/jobs/retries";
import { DAY, MINUTE, SECOND } from "~/model/time";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import type { Message, MessageAttempt } from "~/platform/outbox/messages";

export const TIMEOUT_MS = 10 * SECOND;

/** 1, 2, 4 and so on up to 64 minutes. Only a `Retry-After` reaches the cap. */
export const MESSAGE_BACKOFF: Backoff = { firstMs: MINUTE, factor: 2, capMs: DAY, attempts: 8 };

/** Enough for an error message, and no more of a page that may hold anything. */
export const MAX_ANSWER_BYTES = 1000;

export type Answer = Pick<MessageAttempt, "status" | "duration_ms" | "failure" | "answer"> & {
  /** The header, as it came. */
  retryAfter?: string;
  /** Trying again cannot help. */
  final?: boolean;
};

/** Sends one batch to one destination. */
export type Courier = {
  /** A message that is `withdrawn` has stopped being true, and is not sent. */
  send(message: Message): Promise<Answer | { withdrawn: string }>;
  /** Messages of one line go one after another. The rest go side by side. */
  lineOf?(message: Message): string | null | undefined;
  /** Called in the transaction that records the attempt. */
  afterAttempt?(tx: Sql, message: Message, answer: Answer): Promise<void>;
};

export type Channel = {
  backoff: Backoff;
  /** How many messages one destination is sent at a time. */
  atOnce: number;
  /** The messages of a `closed` destination go to the dead-letter list, with that as their note. */
  open(services: Services, destination: string, batch: Message[]): Promise<Courier | { closed: string }>;
};
