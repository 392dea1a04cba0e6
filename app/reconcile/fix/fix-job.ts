// Carries out a requested fix, and tries it again for a while if Stripe or the app cannot be used.
import { type Finding, type FixProgress, getFinding } from "~/billing/findings/findings";
import { isInForce, markApplying, recordFixBasis, recordFixProgress } from "~/billing/findings/fix-state";
import { fingerprintOf } from "~/billing/findings/shown";
import { isAboutPlan } from "~/model/app/problems";
import type { JobOf } from "~/platform/jobs/types";
import type { AttemptFailure, JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import { FixRefusedError } from "~/reconcile/watched-app/fix-types";
import { isStripeFailure } from "~/stripe/failure";
import type { Sql } from "~db/database";
import { AUTO_FIX_ACTOR, computeFixBasis, confirmAutoFix, queueAutoFixes } from "./auto-fix";
import { CHANGED_NOTE } from "./choose-method";
import { mayTakeAway } from "./fields";
import { chooseRemedy } from "./remedies";

/** These span about 18 minutes, which outlasts a short outage and leaves staff time to cancel. */
const MAX_ATTEMPTS = 8;

class FixWithdrawnError extends Error {}

export const fixJobs: Pick<JobHandlers, "fix"> = {
  fix: {
    maxAttempts: MAX_ATTEMPTS,
    async run(services, jobs) {
      for (const { job } of jobs) await runFix(services, job);
    },
    onFailure: (tx, { job }, failure) => recordFixProgress(tx, job, describeFailure(failure)),
  },
};

function describeFailure({ error, message, retryAt }: AttemptFailure): FixProgress {
  const summary = isStripeFailure(error)
    ? "PaidUp could not read Stripe."
    : "PaidUp met an error while it was reading or updating the account.";
  return {
    note: message,
    summary,
    ...(retryAt === null ? { state: "failed" } : { state: "pending", retryAt }),
  };
}

/** A link closes its finding at once, and the job then reads the payer for the account that it was linked to. */
const isClosedByLink = ({ kind, evidence }: Finding) =>
  !evidence.inApp && (kind === "unlinked_payer" || kind === "link_conflict");

async function runFix(services: Services, job: JobOf<"fix">): Promise<void> {
  const { finding: id, actor, shown } = job;
  const finding = await getFinding(services.db.read, id);
  if (!isInForce(finding, job) || (finding.state !== "open" && !isClosedByLink(finding))) return;
  if (actor === AUTO_FIX_ACTOR && !(await confirmAutoFix(services, finding, job))) return;
  if (shown && mayTakeAway(finding) && shown !== fingerprintOf(finding))
    return services.db.write((tx) => recordFixProgress(tx, job, { state: "no_effect", note: CHANGED_NOTE }));

  const confirm = async (tx: Sql) => {
    if (!(await markApplying(tx, job))) throw new FixWithdrawnError();
  };
  const cause = { kind: "fix", ref: id, actor } as const;
  const result = await chooseRemedy(finding)(services, finding, cause, confirm).catch((error) => {
    if (error instanceof FixWithdrawnError) return null;
    if (!(error instanceof FixRefusedError)) throw error;
    return { state: "failed", note: error.message, summary: "Your app could not take the change." } as const;
  });
  if (!result) return;

  await services.db.write(async (tx) => {
    if (result.state !== "relayed") await recordFixProgress(tx, job, result);
    // The remedy may have updated the finding, so it is read again.
    const after = await getFinding(tx, id);
    const wasTried =
      after.state === "open" && after.evidence.inApp && isInForce(after, job) && !("notTried" in result);
    // A fix for one field leaves the others alone, so a lockout that the finding has become still needs its own.
    const hasGrown = wasTried && finding.kind === "field_mismatch" && isAboutPlan(after);
    if (wasTried)
      await recordFixBasis(tx, id, computeFixBasis(hasGrown ? finding : after, services.config.app));
    // A fix that gives keeps what the row has too much of, and that now has a finding of its own.
    const hasLeftExcess = finding.evidence.stuck && after.state === "resolved";
    if ((hasGrown || hasLeftExcess) && after.account !== null)
      await queueAutoFixes(tx, services, { accounts: [after.account] });
  });
}
