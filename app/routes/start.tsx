import { useLoaderData } from "@remix-run/react";
import { ButtonLink } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { FirstSteps } from "~/ui/setup/first-steps";
import { readFirstRun } from "~/ui/setup/first-run.server";
import { titled } from "~/platform/format";
import { staffAction } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";
import { run } from "./shared/runs.server";

export const meta = () => titled("Get started");
export const loader = staffLoader("view", ({ services }) => readFirstRun(services));
export const action = staffAction({ run });

export default function Start() {
  const firstRun = useLoaderData<typeof loader>();
  const started = firstRun.hadWebhook && firstRun.hadRun;
  return (
    <Page title="Get started" lead="Each step ticks itself off when PaidUp sees it happen." busy={!started}>
      {started && (
        <Notice
          tone="good"
          title="PaidUp takes your webhooks, and has read Stripe."
          action={
            <ButtonLink look="primary" to="/">
              See what it found
            </ButtonLink>
          }
        />
      )}
      <Card>
        <FirstSteps {...firstRun} />
      </Card>
    </Page>
  );
}
