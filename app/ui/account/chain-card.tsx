import { Check, EyeOff, type LucideIcon, Minus, X } from "lucide-react";
import { eventPath } from "~/platform/paths";
import type { Chain, Step } from "~/reconcile/status/chain";
import { Breakable } from "~/ui/kit/breakable";
import { Card } from "~/ui/kit/card";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { MoreLink } from "~/ui/kit/links";
import { TONES, type Tone } from "~/ui/kit/tone";

const STEP_STYLES: Record<Step["state"], { icon: LucideIcon; tone: Tone; text: string }> = {
  ok: { icon: Check, tone: "good", text: "worked" },
  broken: { icon: X, tone: "bad", text: "broke here" },
  unobserved: { icon: EyeOff, tone: "neutral", text: "cannot see" },
  skipped: { icon: Minus, tone: "neutral", text: "skipped" },
};

export function ChainCard({ steps, event, remedy, technical }: Chain) {
  return (
    <Card
      title="From payment to access"
      action={event && <MoreLink to={eventPath(event)}>Follow the event</MoreLink>}
    >
      <ol className="grid gap-px bg-line sm:grid-cols-3 xl:flex">
        {steps.map((step) => (
          <ChainStep key={step.name} {...step} />
        ))}
      </ol>
      <div className="border-t px-4 pb-1 empty:hidden">
        <EngineerDetails lines={[...technical, remedy && `So that it does not recur: ${remedy}`]} />
      </div>
    </Card>
  );
}

/** In three columns, the last step takes the rest of its row. */
const FILLS_LAST_ROW = "sm:last:nth-[3n+1]:col-span-3 sm:last:nth-[3n+2]:col-span-2";

function ChainStep({ title, state, detail }: Step) {
  const { icon: Icon, tone, text } = STEP_STYLES[state];
  const broken = state === "broken";
  return (
    <li
      className={`min-w-0 px-4 py-2.5 xl:min-w-39 ${FILLS_LAST_ROW} ${broken ? "flex-2 bg-bad-soft" : "flex-1 bg-surface"}`}
    >
      <p className="flex flex-wrap items-center gap-x-1.5 font-medium">
        <span
          className={`grid size-4.5 place-items-center rounded-full ${TONES[tone].fill} ${TONES[tone].text}`}
        >
          <Icon aria-hidden className="size-3" />
        </span>
        {title} <span className={broken ? "text-bad text-xs" : "sr-only"}>{text}</span>
      </p>
      <p className={`wrap-anywhere mt-1 text-xs ${broken ? "" : "text-muted"}`}>
        <Breakable text={detail} />
      </p>
    </li>
  );
}
