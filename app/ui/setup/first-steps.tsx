import { Check } from "lucide-react";
import type { ReactNode } from "react";
import { formatCount } from "~/model/text";
import { ButtonLink } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { Code, CopyButton, Id } from "~/ui/kit/copy";
import { TextLink } from "~/ui/kit/links";
import { TONES } from "~/ui/kit/tone";
import { RunNowButton } from "~/ui/runs/run-health";
import { useHasPermission } from "~/ui/shell/root-data";
import type { FirstRunView } from "./first-run.server";

export function FirstSteps(view: FirstRunView) {
  const { hadScan, hadRun, plans, runs, enforces, watchesApp, unidentified } = view;
  const [canScan, canMakeKeys] = [useHasPermission("compare"), useHasPermission("administer")];
  // A scan shows nothing new once PaidUp sees the app, and an app that asks PaidUp need not be watched.
  const showsScan = hadScan || !(watchesApp || enforces);
  const showsApp = watchesApp || !enforces || unidentified > 0;
  return (
    <div className="grid grid-cols-1 gap-4 [counter-reset:step]">
      {showsScan && (
        <Stage title="Scan" hint="see who is locked out, and who has access without paying">
          <Step
            title="Scan an export of your users"
            done={hadScan}
            action={canScan && <ButtonLink to="/scan">Scan an export</ButtonLink>}
          >
            It compares a CSV, JSON or xlsx file with Stripe, once. Skip this if you have run “paidup scan”.
          </Step>
        </Stage>
      )}
      <Stage title="Watch" hint="find each new problem, with its cause and a fix">
        <Step title="List your plans" done={plans.length > 0}>
          {plans.length > 0 ? (
            <p>
              The <TextLink to="/plans">plans</TextLink> are {plans.join(", ")}.
            </p>
          ) : (
            "Run “paidup init” to draft paidup.yaml from your Stripe products."
          )}
        </Step>
        <Step
          title="Read Stripe for the first time"
          done={hadRun}
          action={!hadRun && <RunNowButton look="primary" running={runs.running !== null} />}
        >
          <p>The first run loads your customers and what they pay for. It changes nothing in Stripe.</p>
          {!hadRun && runs.state === "failed" && (
            <Failure text="The last try failed." detail={runs.last?.error} />
          )}
        </Step>
        {showsApp && <AppStep {...view} />}
        <WebhookStep {...view} />
      </Stage>
      <Stage title="Enforce" hint="optional: let PaidUp decide who has access">
        <Step title="Ask PaidUp before each paid action" done={enforces}>
          <p>
            {canMakeKeys ? (
              <>
                Create an <TextLink to="/keys">API key</TextLink>
              </>
            ) : (
              "Ask an admin for an API key"
            )}
            , and add the SDK to your app. In <TextLink to="/shadow">shadow mode</TextLink> your app keeps its
            own check, and PaidUp shows where the two differ.
          </p>
        </Step>
      </Stage>
    </div>
  );
}

function AppStep({ watchesApp, appRows, unidentified, hadRun, runs }: FirstRunView) {
  const isRead = watchesApp && appRows !== null;
  return (
    <Step
      id="app"
      title="Connect your app"
      done={isRead}
      action={
        watchesApp && !isRead && hadRun && <RunNowButton look="primary" running={runs.running !== null} />
      }
    >
      {isRead && <p>The last run read {formatCount(appRows, "record")} of your app.</p>}
      {watchesApp && !isRead && (
        <p>The config names your app. The next run reads it, and links its accounts.</p>
      )}
      {watchesApp && hadRun && runs.state === "failed" && (
        <Failure text="The last run failed." detail={runs.last?.error} />
      )}
      {!watchesApp && (
        <>
          {unidentified > 0 && (
            <p className="font-medium text-ink">
              This step looks for the accounts of the {formatCount(unidentified, "paying customer")} with
              none.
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
    <Step title="Point Stripe at PaidUp" done={hadWebhook}>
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
      {!hadWebhook && refusal && <Failure text="A webhook came, and was refused." detail={refusal} />}
      {!hadWebhook && !refusal && (
        <p>Waiting for the first webhook. Editing any customer in Stripe sends one.</p>
      )}
    </Step>
  );
}

/** Whoever does these steps is an engineer, so the error is not folded away. */
function Failure({ text, detail }: { text: string; detail?: string | null }) {
  return (
    <p>
      <span className="block font-medium text-bad">{text}</span> {detail}
    </p>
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
  title: string;
  done: boolean;
  action?: ReactNode;
  children: ReactNode;
};

function Step({ id, title, done, action, children }: StepProps) {
  const { fill, text } = TONES[done ? "good" : "neutral"];
  return (
    <li id={id} className="flex flex-wrap items-start gap-3 px-4 py-3.5 [counter-increment:step]">
      <span
        aria-hidden
        className={`grid size-5 place-items-center rounded-full font-medium text-xs ${fill} ${text}`}
      >
        {done ? <Check className="size-3" /> : <span className="before:content-[counter(step)]" />}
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
