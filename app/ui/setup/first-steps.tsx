import { Check } from "lucide-react";
import type { ReactNode } from "react";
import { formatCount } from "~/model/text";
import { ButtonLink } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { Code, CopyButton, Id } from "~/ui/kit/copy";
import { TextLink } from "~/ui/kit/links";
import { TONES } from "~/ui/kit/tone";
import { RunNowButton } from "~/ui/runs/run-health";
import type { FirstRunView } from "./first-run.server";

export function FirstSteps(view: FirstRunView) {
  const { hadScan, hadRun, plans, runs, enforces } = view;
  return (
    <>
      <Stage title="Scan" hint="see who is locked out, and who rides free">
        <Step
          number={1}
          title="Scan an export of your users"
          done={hadScan}
          action={<ButtonLink to="/scan">Scan an export</ButtonLink>}
        >
          It compares a CSV, JSON or xlsx file with Stripe, once. Skip this if you have run “paidup scan”.
        </Step>
      </Stage>
      <Stage title="Watch" hint="find each new problem, with its cause and a fix">
        <Step number={2} title="List your plans" done={plans.length > 0}>
          {plans.length > 0 ? (
            <p>
              The <TextLink to="/plans">plans</TextLink> are {plans.join(", ")}.
            </p>
          ) : (
            "Run “paidup init” to draft paidup.yaml from your Stripe products."
          )}
        </Step>
        <Step
          number={3}
          title="Read Stripe for the first time"
          done={hadRun}
          action={!hadRun && <RunNowButton look="primary" running={runs.running !== null} />}
        >
          <p>The first run loads your customers and what they pay for. It changes nothing in Stripe.</p>
          {!hadRun && runs.state === "failed" && (
            <p className="font-medium text-bad">The last try failed. {runs.last?.error}</p>
          )}
        </Step>
        <AppStep {...view} />
        <WebhookStep {...view} />
      </Stage>
      <Stage title="Enforce" hint="optional: let PaidUp decide who has access">
        <Step number={6} title="Ask PaidUp before each paid action" done={enforces}>
          <p>
            Create an <TextLink to="/keys">API key</TextLink>, and add the SDK to your app. In{" "}
            <TextLink to="/shadow">shadow mode</TextLink> your app keeps its own check, and PaidUp shows where
            the two differ.
          </p>
        </Step>
      </Stage>
    </>
  );
}

function AppStep({ watchesApp, appRows, unidentified, hadRun, runs }: FirstRunView) {
  const isRead = watchesApp && appRows !== null;
  return (
    <Step
      id="app"
      number={4}
      title="Connect your app"
      done={isRead}
      action={
        watchesApp && !isRead && hadRun && <RunNowButton look="primary" running={runs.running !== null} />
      }
    >
      {isRead && <p>The last run compared {formatCount(appRows, "row")} of your app.</p>}
      {watchesApp && !isRead && (
        <p>The config names your app. The next run reads it, and links its accounts.</p>
      )}
      {watchesApp && hadRun && runs.state === "failed" && (
        <p className="font-medium text-bad">The last run failed. {runs.last?.error}</p>
      )}
      {!watchesApp && (
        <>
          {unidentified > 0 && (
            <p className="font-medium text-ink">
              This step links the {formatCount(unidentified, "paying customer")} with no account.
            </p>
          )}
          <p>
            Run this beside paidup.yaml. It reads your database's schema, and drafts the query and the fix.
          </p>
          <Code
            text="paidup init --app postgres://USER:PASSWORD@HOST/DATABASE"
            label="the command for your database"
            wrap
          />
          <p>
            It also takes MySQL and SQLite. For an app with no SQL, run “paidup init --connector node”, or
            base44, supabase or firebase.
          </p>
        </>
      )}
    </Step>
  );
}

function WebhookStep({ hasSecret, hadWebhook, publicUrl, listenCommand, events, refusal }: FirstRunView) {
  return (
    <Step number={5} title="Point Stripe at PaidUp" done={hadWebhook}>
      {publicUrl ? (
        <p>
          In Stripe, add a webhook endpoint at <Id id={`${publicUrl}/webhooks/stripe`} />
        </p>
      ) : (
        <>
          <p>
            In Stripe, add a webhook endpoint at this server's public address, ending in /webhooks/stripe. On
            your own computer, run this instead:
          </p>
          <Code text={listenCommand} label="the command" wrap />
        </>
      )}
      <details>
        <summary className="w-fit py-0.5">The {events.length} events that it must send</summary>
        <p className="font-mono text-xs leading-5">
          {events.join(", ")} <CopyButton text={events.join(",")} label="Copy the events" />
        </p>
      </details>
      {!hasSecret && (
        <p className="font-medium text-ink">
          Then put its signing secret in STRIPE_WEBHOOK_SECRET, and restart.
        </p>
      )}
      {hadWebhook && <p>The first webhook has arrived.</p>}
      {!hadWebhook && refusal && (
        <p className="font-medium text-bad">A webhook came, and was refused. {refusal}</p>
      )}
      {!hadWebhook && !refusal && (
        <p>Waiting for the first webhook. Editing any customer in Stripe sends one.</p>
      )}
    </Step>
  );
}

function Stage({ title, hint, children }: { title: string; hint: string; children: ReactNode }) {
  return (
    <Card title={title} hint={hint}>
      <ol className="divide-y">{children}</ol>
    </Card>
  );
}

type StepProps = {
  id?: string;
  number: number;
  title: string;
  done: boolean;
  action?: ReactNode;
  children: ReactNode;
};

function Step({ id, number, title, done, action, children }: StepProps) {
  const { fill, text } = TONES[done ? "good" : "neutral"];
  return (
    <li id={id} className="flex flex-wrap items-start gap-3 px-4 py-3.5">
      <span
        aria-hidden
        className={`grid size-5 place-items-center rounded-full font-medium text-xs ${fill} ${text}`}
      >
        {done ? <Check className="size-3" /> : number}
      </span>
      <div className="min-w-0 flex-1 basis-56">
        <h3 className="font-medium">
          {title}
          <span className="sr-only">{done ? ": done" : ": to do"}</span>
        </h3>
        <div className="wrap-anywhere mt-0.5 grid grid-cols-1 gap-1 text-muted">{children}</div>
      </div>
      {action}
    </li>
  );
}
