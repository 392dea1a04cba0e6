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
import type { Moment } from "~/views/timeline";
import type { Page } from "~db/paging";
import { Card, Empty } from "../kit/card";
import { ExportLinks } from "../kit/export-links";
import { Pager } from "../kit/pager";
import { RowLink } from "~/ui/kit/links";
import { Aside } from "../kit/table";
import { Time } from "../kit/time";
import { TONES, type Tone } from "../kit/tone";

const MARKS: Record<Moment["kind"], { icon: LucideIcon; tone: Tone }> = {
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
}: Page<Moment> & { of: { account: string } | { payer: string } }) {
  return (
    <Card title="Timeline" hint="newest first" action={<ExportLinks small list="timeline" filter={of} />}>
      {data.length === 0 ? (
        <Empty title="Nothing has happened yet">Stripe's events and changes of access appear here.</Empty>
      ) : (
        <ol className="px-4 pt-3">
          {data.map((moment) => (
            <Entry key={moment.key} moment={moment} />
          ))}
        </ol>
      )}
      <Pager next={next} name="timeline" />
    </Card>
  );
}

function Entry({ moment: { at, kind, title, detail, to } }: { moment: Moment }) {
  const { icon: Icon, tone } = MARKS[kind];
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
