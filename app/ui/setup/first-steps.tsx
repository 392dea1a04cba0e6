import { Check } from "lucide-react";
import type { ReactNode } from "react";
import { Code, CopyButton, Id } from "~/ui/kit/copy";
import { TextLink } from "~/ui/kit/links";
import { TONES } from "~/ui/kit/tone";
import { RunNowButton } from "~/ui/runs/run-health";
import type { FirstRunView } from "./first-run.server";

export function FirstSteps({
  plans,
  hasSecret,
  hadWebhook,
  hadRun,
  publicUrl,
  listenCommand,
  events,
  refusal,
  runs,
  watchesApp,
}: FirstRunView) {
  return (
    <ol className="divide-y">
      <Step number={1} title="List your plans" done={plans.length > 0}>
        {plans.length > 0
          ? `The config lists ${plans.join(", ")}.`
          : "Run “paidup init” to draft paidup.yaml from your Stripe products."}
      </Step>
      <Step number={2} title="Point Stripe at PaidUp" done={hadWebhook}>
        {publicUrl ? (
          <p>
            In Stripe, add a webhook endpoint at <Id id={`${publicUrl}/webhooks/stripe`} />
          </p>
        ) : (
          <>
            <p>
              In Stripe, add a webhook endpoint at this server's public address, ending in /webhooks/stripe.
              On your own computer, run this instead:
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
      <Step
        number={3}
        title="Read Stripe for the first time"
        done={hadRun}
        action={!hadRun && <RunNowButton look="primary" running={runs.running !== null} />}
      >
        <p>
          The first run loads your customers and what they pay for, and reports what is wrong. It changes
          nothing in Stripe.
        </p>
        {!hadRun && runs.state === "failed" && (
          <p className="font-medium text-bad">The last try failed. {runs.last?.error}</p>
        )}
      </Step>
      <Step number={4} title="Compare with your app, if you like" done={watchesApp}>
        <p>
          Add an app section to paidup.yaml, and PaidUp watches your users table. The{" "}
          <TextLink to="/doctor">doctor</TextLink> checks all of the above.
        </p>
      </Step>
    </ol>
  );
}

type StepProps = { number: number; title: string; done: boolean; action?: ReactNode; children: ReactNode };

function Step({ number, title, done, action, children }: StepProps) {
  const { fill, text } = TONES[done ? "good" : "neutral"];
  return (
    <li className="flex flex-wrap items-start gap-3 px-4 py-3.5">
      <span
        aria-hidden
        className={`grid size-5 place-items-center rounded-full font-medium text-xs ${fill} ${text}`}
      >
        {done ? <Check className="size-3" /> : number}
      </span>
      <div className="min-w-0 flex-1 basis-56">
        <h2 className="font-medium">
          {title}
          <span className="sr-only">{done ? ": done" : ": to do"}</span>
        </h2>
        <div className="wrap-anywhere mt-0.5 grid grid-cols-1 gap-1 text-muted">{children}</div>
      </div>
      {action}
    </li>
  );
}
