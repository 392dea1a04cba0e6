import { useLoaderData } from "@remix-run/react";
import { z } from "zod";
import { pageTitleMeta } from "~/platform/format";
import { accountPath } from "~/platform/paths";
import { type Intent, parseFormFields, staffAction } from "~/routes/shared/action.server";
import { findingIntents } from "~/routes/shared/findings.server";
import { staffLoader } from "~/routes/shared/load.server";
import { ChainCard } from "~/ui/account/chain-card";
import { FindingNotice } from "~/ui/findings/finding-list";
import { Badge } from "~/ui/kit/badge";
import { Card, Details } from "~/ui/kit/card";
import { ActionButton } from "~/ui/kit/forms";
import { MoreLink } from "~/ui/kit/links";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { ExtraIntentsContext, usePlanName } from "~/ui/shell/root-data";
import { APP_FAULTS, type AppFault } from "./types";
import type { PlaygroundView } from "./view.server";
import { loadPlaygroundView, requirePlayground } from "./view.server";

export const meta = () => pageTitleMeta("Break the sample app");

export const loader = staffLoader("view", ({ services, context }) =>
  loadPlaygroundView(services, requirePlayground(context)),
);

const pay: Intent = async ({ context, fields }) => {
  const { fault } = parseFormFields(
    z.object({ fault: z.enum(APP_FAULTS, "There is no such fault.") }),
    fields,
  );
  const playground = requirePlayground(context);
  playground.setFault(fault);
  return `${await playground.pay()} has just paid for Pro.`;
};

const repairApp: Intent = async ({ context }) => {
  requirePlayground(context).setFault("none");
  return "The handler works again. PaidUp retries what it refused; what it swallowed needs the fix.";
};

const signInAgain: Intent = async ({ context, fields: { user = "" } }) => {
  await requirePlayground(context).signInAgain(user);
  return "They have a new session.";
};

const PERMISSIONS = { pay: "repair", repairApp: "repair", signInAgain: "repair" } as const;

export const action = staffAction({ ...findingIntents, pay, repairApp, signInAgain }, PERMISSIONS);

export default function PlaygroundPage() {
  const { fault, storefrontUrl, payer } = useLoaderData<typeof loader>();
  return (
    <PageLayout
      title="Break the sample app"
      lead="It has a users table and a webhook handler of its own. Choose how it fails, and watch PaidUp find out why."
      busy={payer !== null && (payer.fresh || payer.findings.length > 0)}
    >
      <Notice tone="accent" title="Or see an app that has moved to the SDK.">
        <a href={storefrontUrl} target="_blank" rel="noreferrer" className="link">
          Open its storefront
        </a>{" "}
        in two tabs, and buy a plan in one. Both unlock, even if the webhooks are lost.
      </Notice>
      <ExtraIntentsContext.Provider value={PERMISSIONS}>
        <FaultPicker fault={fault} />
        {payer && <PlaygroundPayer {...payer} />}
      </ExtraIntentsContext.Provider>
    </PageLayout>
  );
}

const FAULTS: Record<AppFault, { name: string; about: string }> = {
  unreachable: { name: "The webhook never comes", about: "The app's address drops every connection." },
  wrong_secret: { name: "The signature is refused", about: "The app checks with last year's secret." },
  crashes: { name: "The handler fails", about: "It throws, and answers 500." },
  silent: { name: "The handler writes nothing", about: "It swallows an error, and answers 200." },
  stale_session: {
    name: "The session is stale",
    about: "The row is right, and the session keeps the old plan.",
  },
  none: { name: "Nothing is broken", about: "The handler works as it should." },
};

function FaultPicker({ fault }: { fault: AppFault }) {
  const repairButton = (
    <ActionButton small values={{ intent: "repairApp" }}>
      Repair the app
    </ActionButton>
  );
  return (
    <Card title="Break it, and a customer pays" action={fault !== "none" && repairButton}>
      <div className="grid gap-px bg-line sm:grid-cols-2 xl:grid-cols-3">
        {APP_FAULTS.map((option) => (
          <section
            key={option}
            aria-label={FAULTS[option].name}
            className="flex items-center gap-3 bg-surface px-4 py-3"
          >
            <p className="min-w-0 flex-1">
              <span className="font-medium">{FAULTS[option].name}</span>{" "}
              {option === fault && <Badge tone={option === "none" ? "good" : "warn"} text="Now" />}
              <span className="block text-muted text-xs">{FAULTS[option].about}</span>
            </p>
            <ActionButton small values={{ intent: "pay", fault: option }}>
              Try it
            </ActionButton>
          </section>
        ))}
      </div>
    </Card>
  );
}

type Props = NonNullable<PlaygroundView["payer"]>;

function PlaygroundPayer(payer: Props) {
  const { id, email, plan, sessionPlan, chain } = payer;
  const nameOf = usePlanName();
  return (
    <>
      <PayerStatus {...payer} />
      <ChainCard {...chain} />
      <Card
        title="In the sample app"
        hint="read straight from its database"
        action={<MoreLink to={accountPath(id)}>Open the account</MoreLink>}
      >
        <Details
          rows={{
            User: `${email} (${id})`,
            "Their row": <code className="font-mono text-xs">plan = '{plan}'</code>,
            "They see": nameOf(sessionPlan),
          }}
        />
      </Card>
    </>
  );
}

function PayerStatus({ id, email, plan, sessionPlan, findings }: Props) {
  if (findings.length > 0)
    return findings.map((finding) => <FindingNotice key={finding.id} finding={finding} />);
  if (plan === "free") {
    return (
      <Notice tone="accent" title={`${email} has paid for Pro, and the app still says Free.`}>
        PaidUp gives the app a moment to settle, then reads the row again.
      </Notice>
    );
  }
  if (sessionPlan === plan) return <Notice tone="good" title={`${email} paid for Pro, and has it.`} />;
  return (
    <Notice
      tone="warn"
      title="The row says Pro, but their session still shows Free."
      action={
        <ActionButton look="primary" values={{ intent: "signInAgain", user: id }}>
          Sign them in again
        </ActionButton>
      }
    >
      The app reports the version that it acts on. Once that has been old for a moment, it becomes a finding.
    </Notice>
  );
}
