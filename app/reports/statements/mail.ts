// Mails each month's statement once, which also puts the audit trail's head hash outside the database.
import { monthStart } from "~/model/leaks/figures";
import { HOUR, toIsoMonth } from "~/model/time";
import { getLinkBase } from "~/platform/config/settings";
import { getState, setState } from "~/platform/install/state";
import type { Mail, MailAttachment } from "~/platform/outbox/mail";
import { type Message, queueMessages } from "~/platform/outbox/messages";
import { statementPath } from "~/platform/paths";
import type { Services } from "~/platform/services";
import { findLastComparisonRun, findLatestRun } from "~/reconcile/runs/runs";
import { prefixWithMode } from "~/reports/alerts/notices";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import { lockNames } from "~db/locks";
import { getStatement, issueStatement, loadAuditHead } from "./statements";
import { titleOf } from "./view";
import { renderStatementFile, STATEMENT_FORMATS } from "./view/files";
import { summarizeStatement } from "./view/text";

const MESSAGE_TYPE = "statement.issued";
/** The first run of a month finds what the last day's webhooks missed, so the mail waits this long for it. */
const RUN_WAIT_MS = 12 * HOUR;
/** The two files are together about three times this, and grow by a third in a mail. Many servers take 10 MB. */
const MAX_ATTACHED_JSON_LENGTH = 2_000_000;

const LOCK = "the statement's mail";

/** Safe to call from several workers at once. After downtime, each call mails the next month that was missed. */
export async function mailDueStatement(services: Services): Promise<void> {
  const { db, clock, config } = services;
  const now = clock.now();
  const due = (await getState(db.read, "statementToMail")) ?? null;
  const isOn = config.statements.email.length > 0;
  if (isOn !== (due !== null)) await db.write((tx) => advance(tx, due, isOn ? monthStart(now) : null));
  if (!isOn || due === null) return;

  const end = monthStart(due, 1);
  if (now < end || (await awaitsRun(db.read, end, now))) return;
  await db.withTryLock(LOCK, () => mailStatement(services, due));
}

async function awaitsRun(db: Sql, monthEnd: number, now: number): Promise<boolean> {
  if (((await findLastComparisonRun(db))?.startedAt ?? 0) >= monthEnd) return false;
  // After downtime, the run that reads what was missed is only just under way.
  const unfinished = await findLatestRun(db, { kinds: ["full"], finished: false });
  return now < Math.max(monthEnd, unfinished?.requestedAt ?? 0) + RUN_WAIT_MS;
}

/** Returns false if another process has moved on from `due` already. */
async function advance(tx: Sql, due: number | null, next: number | null): Promise<boolean> {
  await lockNames(tx, ["the month to mail"]);
  if (((await getState(tx, "statementToMail")) ?? null) !== due) return false;
  await setState(tx, "statementToMail", next);
  return true;
}

async function mailStatement(services: Services, due: number): Promise<void> {
  const { db, clock, config, settings } = services;
  if ((await getState(db.read, "statementToMail")) !== due) return;
  // A revision that staff have issued, and may have signed off, is not replaced.
  const statement = await issueStatement(services, { month: toIsoMonth(due) }, "schedule", {
    unlessComplete: true,
  });

  const head = await loadAuditHead(db.read);
  const isAttached = JSON.stringify(statement).length <= MAX_ATTACHED_JSON_LENGTH;
  const lines = [
    ...summarizeStatement(statement),
    `Audit trail's head hash as this was sent, at entry ${head.seq}: ${head.hash}`,
    "",
    "Keep this mail. With its hashes, anyone can later prove that the audit trail was not rewritten up to those entries.",
    isAttached
      ? "The statement is attached, and can be signed off here:"
      : "The statement is too large to attach. Download it or sign it off here:",
    getLinkBase(settings) + statementPath(statement.id),
  ];
  const mail: Mail = {
    to: config.statements.email,
    subject: prefixWithMode(settings, titleOf(statement)),
    text: `${lines.join("\n")}\n`,
    ...(isAttached && { hasAttachments: true }),
  };
  await db.write(async (tx) => {
    if (!(await advance(tx, due, monthStart(due, 1)))) return;
    const message = {
      channel: "mail",
      destination: "mail",
      event_id: statement.id,
      type: MESSAGE_TYPE,
    } as const;
    await queueMessages(tx, [{ ...message, body: toJson(mail) }], clock.now());
  });
}

export async function loadStatementAttachments(
  { db }: Services,
  { event_id }: Message,
): Promise<MailAttachment[]> {
  const statement = await getStatement(db.read, event_id);
  return STATEMENT_FORMATS.map((format) => renderStatementFile(statement, format));
}
