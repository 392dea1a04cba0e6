import { useLoaderData } from "@remix-run/react";
import { pageTitleMeta } from "~/platform/format";
import { ButtonLink } from "~/ui/kit/button";
import { TextLink } from "~/ui/kit/links";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { loadFirstRunView } from "~/ui/setup/first-run.server";
import { FirstSteps } from "~/ui/setup/first-steps";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";
import { runIntent } from "./shared/runs.server";

export const meta = () => pageTitleMeta("Get started");
export const loader = staffLoader("view", ({ services }) => loadFirstRunView(services));
export const action = staffAction({ run: runIntent });

export default function Start() {
  const firstRun = useLoaderData<typeof loader>();
  return (
    <PageLayout
      title="Get started"
      lead={
        <>
          Each stage is useful alone. A step is ticked off when PaidUp sees it happen, and the{" "}
          <TextLink to="/doctor">doctor</TextLink> checks the set-up.
        </>
      }
      busy={!firstRun.isComplete}
    >
      {firstRun.isComplete && (
        <Notice
          tone="good"
          title="PaidUp has had its first webhook, and has read Stripe."
          action={
            <ButtonLink look="primary" to="/">
              See what it found
            </ButtonLink>
          }
        />
      )}
      <FirstSteps {...firstRun} />
    </PageLayout>
  );
}
