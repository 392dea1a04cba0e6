import { Link } from "@remix-run/react";
import { ChevronLeft } from "lucide-react";
import type { ReactNode } from "react";
import { Breakable } from "./breakable";
import { OutcomeToast } from "./outcome";
import { useRefresh } from "./refresh";

type Props = {
  title: string;
  /** Beside the title. */
  badge?: ReactNode;
  /** Under the title. */
  lead?: ReactNode;
  back?: { to: string; text: string };
  actions?: ReactNode;
  /** Something on the page is still being worked on, so it reloads its data often. */
  busy?: boolean;
  /** It is a queue that people leave open, so it reloads its data now and then. */
  live?: boolean;
  children: ReactNode;
};

export function Page({ title, badge, lead, back, actions, busy = false, live = false, children }: Props) {
  useRefresh(busy, live);
  return (
    <div className="mx-auto grid max-w-[76rem] grid-cols-1 gap-4 px-4 pt-6 pb-20 lg:px-8">
      <div className="flex flex-wrap items-end justify-between gap-x-6 gap-y-3">
        <div className="min-w-0 flex-1 basis-64">
          {back && (
            <Link
              to={back.to}
              className="-ml-1 -mt-2 inline-flex h-6 items-center gap-0.5 text-muted hover:text-ink"
            >
              <ChevronLeft aria-hidden className="size-3.5" /> {back.text}
            </Link>
          )}
          <div className="flex flex-wrap items-center gap-x-2.5">
            <h1 className="wrap-anywhere text-balance font-semibold text-xl tracking-tight">
              <Breakable text={title} />
            </h1>
            {badge}
          </div>
          {lead && <div className="wrap-anywhere mt-0.5 text-muted">{lead}</div>}
        </div>
        {actions && <div className="flex flex-wrap gap-2">{actions}</div>}
      </div>
      {children}
      <OutcomeToast />
    </div>
  );
}
