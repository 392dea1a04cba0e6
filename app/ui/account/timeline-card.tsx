import {
  Banknote,
  Check,
  KeyRound,
  type LucideIcon,
  Mail,
  PenLine,
  TriangleAlert,
  Webhook,
} from "lucide-react";
import type { TimelineEntry } from "~/reports/history/timeline";
import { Card, Empty } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { RowLink } from "~/ui/kit/links";
import { Pager } from "~/ui/kit/pager";
import { Aside } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { TONES, type Tone } from "~/ui/kit/tone";
import type { Page } from "~db/paging";

const KIND_STYLES: Record<TimelineEntry["kind"], { icon: LucideIcon; tone: Tone }> = {
  access: { icon: KeyRound, tone: "accent" },
  event: { icon: Webhook, tone: "neutral" },
  payment: { icon: Banknote, tone: "good" },
  trouble: { icon: TriangleAlert, tone: "warn" },
  resolved: { icon: Check, tone: "good" },
  mail: { icon: Mail, tone: "neutral" },
  staff: { icon: PenLine, tone: "neutral" },
};

export function TimelineCard({
  data,
  next,
  of,
}: Page<TimelineEntry> & { of: { account: string } | { payer: string } }) {
  return (
    <Card title="Timeline" hint="newest first" action={<ExportLinks small list="timeline" filter={of} />}>
      {data.length === 0 ? (
        <Empty title="Nothing has happened yet">Stripe's events and changes of access appear here.</Empty>
      ) : (
        <ol className="px-4 pt-3">
          {data.map((entry) => (
            <TimelineItem key={entry.key} entry={entry} />
          ))}
        </ol>
      )}
      <Pager next={next} name="timeline" />
    </Card>
  );
}

function TimelineItem({ entry: { at, kind, title, detail, to } }: { entry: TimelineEntry }) {
  const { icon: Icon, tone } = KIND_STYLES[kind];
  return (
    <li className="relative flex gap-3 pb-3 before:absolute before:top-5 before:bottom-0 before:left-2.5 before:border-l last:before:hidden">
      <span
        className={`grid size-5 shrink-0 place-items-center rounded-full ${TONES[tone].fill} ${TONES[tone].text}`}
      >
        <Icon aria-hidden className="size-3" />
      </span>
      <p
        className={`wrap-anywhere min-w-0 flex-1 ${kind === "event" ? "text-muted *:font-normal" : "font-medium"}`}
      >
        {to ? <RowLink to={to}>{title}</RowLink> : title}
        {detail && <Aside>{detail}</Aside>}
      </p>
      <span className="text-muted text-xs leading-5">
        <Time at={at} />
      </span>
    </li>
  );
}
