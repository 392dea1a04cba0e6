import { type ShouldRevalidateFunction, useLoaderData } from "@remix-run/react";
import { z } from "zod";
import { listFindingsById } from "~/billing/findings/list";
import { formatCount } from "~/model/text";
import { pageTitleMeta } from "~/platform/format";
import { findIncident } from "~/reconcile/diagnose/incidents";
import { canFixInBulk } from "~/reconcile/fix/fields";
import { toFixPreviewRow } from "~/reconcile/fix/preview-row";
import { DecisionList, encodeShown, FixLabels, sayLeftOpen } from "~/ui/findings/decision-list";
import { useUnwritableNote } from "~/ui/findings/fix-button";
import { Badge } from "~/ui/kit/badge";
import { Button, ButtonLink } from "~/ui/kit/button";
import { Card, Empty } from "~/ui/kit/card";
import { ReasonInput } from "~/ui/kit/fields";
import { PostForm, useSending } from "~/ui/kit/forms";
import { PageLayout } from "~/ui/kit/page";
import { DaysInput } from "~/ui/overrides/days-input";
import { parseFormFields } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Selected findings");

const querySchema = z.object({
  do: z.enum(["fix", "snooze", "dismiss"], "Findings can be fixed, snoozed or dismissed.").default("fix"),
  back: z.string().default(""),
  incident: z.string().optional(),
});

/** Each selected finding's id is the name of a parameter. An `incident` selects the findings of its preview. */
export const loader = staffLoader("repair", async ({ services, query }) => {
  const { do: decision, back, incident: key } = parseFormFields(querySchema, query);
  const db = services.db.read;
  const queue = `/findings${back && `?${new URLSearchParams(back)}`}`;
  if (key !== undefined) {
    const { preview = [], left = 0 } = (await findIncident(db, services.clock.now(), key)) ?? {};
    return { decision, queue, left, rows: preview.map((row) => ({ ...row, obstacle: undefined })) };
  }
  const findings = await listFindingsById(db, Object.keys(query));
  const rows = findings.map((finding) => {
    const obstacles = {
      [`Already ${finding.state}`]: finding.state !== "open",
      "Held for an admin's review": decision === "fix" && finding.isHeld,
      "Needs a decision of its own": decision === "fix" && !canFixInBulk(finding),
    };
    return { ...toFixPreviewRow(finding), obstacle: Object.entries(obstacles).find(([, is]) => is)?.[0] };
  });
  return { decision, queue, left: null, rows };
});

/** The page must go on showing what its form will submit. */
export const shouldRevalidate: ShouldRevalidateFunction = ({ currentUrl, nextUrl }) =>
  currentUrl.search !== nextUrl.search;

const DECISIONS = {
  fix: {
    verb: "Fix",
    about:
      "PaidUp reads each from Stripe again and puts it right. It skips any that changes in the meantime.",
  },
  snooze: {
    verb: "Snooze",
    about: "They leave the queue, and come back if they are still open by then. Nobody's access changes.",
  },
  dismiss: {
    verb: "Dismiss",
    about:
      "They are not reported again while they stay the same, and can be reopened. Nobody's access changes.",
  },
};

export default function SelectedFindings() {
  const { decision, queue, left, rows: all } = useLoaderData<typeof loader>();
  const explain = useUnwritableNote();
  const sending = useSending();
  const rows = all.map((row) => {
    const isUnwritable = decision === "fix" && explain(row.writes) !== null;
    return { ...row, obstacle: row.obstacle ?? (isUnwritable ? "Must be changed in your app" : undefined) };
  });
  const included = rows.filter(({ obstacle }) => !obstacle);
  const leftOut = rows.filter(({ obstacle }) => obstacle);
  const losing = decision === "fix" ? included.filter(({ takesAway }) => takesAway).length : 0;
  const { verb, about } = DECISIONS[decision];
  const submit = `${verb} ${formatCount(included.length, "finding")}`;
  const stillOpen = left === null ? 0 : left + leftOut.length;

  return (
    <PageLayout
      title={included.length > 0 ? `${submit}?` : `Nothing to ${decision}`}
      lead={
        included.length > 0 &&
        `${losing > 0 ? `${losing} of these will take something away. ` : ""}${about}${sayLeftOpen(stillOpen)}`
      }
      back={{ to: queue, text: "Stuck customers" }}
    >
      {rows.length === 0 && (
        <Card>
          {left === null ? (
            <Empty title="No finding is selected">Go back, and select the findings to {decision}.</Empty>
          ) : (
            <Empty title="This incident has no fix to preview now">Go back to see what is still open.</Empty>
          )}
        </Card>
      )}
      {included.length > 0 && (
        <Card>
          <DecisionList rows={included} labelOf={(row) => decision === "fix" && <FixLabels {...row} />} />
          <PostForm
            action={queue}
            values={{ intent: `${decision}All`, findings: encodeShown(included) }}
            className="border-t bg-canvas px-4 py-3"
          >
            <div className="grid max-w-md gap-3.5">
              {decision === "snooze" && <DaysInput defaultDays={3} />}
              {decision !== "fix" && <ReasonInput placeholder="Agreed in ticket 4821" />}
              <div className="flex gap-2">
                <Button type="submit" look={losing > 0 ? "danger" : "primary"} pending={sending}>
                  {submit}
                </Button>
                <ButtonLink to={queue}>Cancel</ButtonLink>
              </div>
            </div>
          </PostForm>
        </Card>
      )}
      {leftOut.length > 0 && (
        <Card title="Left out" hint="nothing is done to these">
          <DecisionList
            rows={leftOut}
            labelOf={({ obstacle = "" }) => <Badge tone="neutral" text={obstacle} />}
          />
        </Card>
      )}
    </PageLayout>
  );
}
