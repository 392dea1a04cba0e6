import { Link, useNavigation, useRevalidator } from "@remix-run/react";
import { ChevronLeft } from "lucide-react";
import { type ReactNode, useEffect } from "react";
import { Breakable } from "./breakable";
import { useIsRetrying } from "./connection";
import { Warning } from "./notice";
import { OutcomeToast, useOutcome } from "./outcome";

type Props = {
  title: string;
  /** Shown beside the title. */
  badge?: ReactNode;
  /** Shown under the title. */
  lead?: ReactNode;
  back?: { to: string; text: string };
  actions?: ReactNode;
  /** Work is in progress, so the page reloads its data frequently. */
  busy?: boolean;
  /** People leave the page open, so it reloads its data periodically. */
  live?: boolean;
  children: ReactNode;
};

export function PageLayout({
  title,
  badge,
  lead,
  back,
  actions,
  busy = false,
  live = false,
  children,
}: Props) {
  useRefresh(busy, live);
  const isRetrying = useIsRetrying();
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
      {isRetrying && (
        <div role="alert">
          <Warning tone="warn" title="The server is not answering, so this page may be out of date.">
            It will be loaded as soon as the server answers.
          </Warning>
        </div>
      )}
      {children}
      <OutcomeToast />
    </div>
  );
}

const BUSY_REFRESH_MS = 1000;
const LIVE_REFRESH_MS = 10_000;

/** Reloads the page's data often while `busy`, periodically while `live`, and when its tab is shown. */
function useRefresh(busy: boolean, live: boolean): void {
  const { revalidate, state } = useRevalidator();
  const navigation = useNavigation();
  const idle = state === "idle" && navigation.state === "idle";

  // After a form got no answer, only the page's data can show whether it was saved.
  const [outcome] = useOutcome();
  useEffect(() => {
    if (outcome?.unconfirmed) revalidate();
  }, [outcome, revalidate]);

  useEffect(() => {
    if (!idle) return;
    const refresh = () => {
      if (document.visibilityState === "visible" && navigator.onLine) revalidate();
    };
    const timer = busy || live ? setInterval(refresh, busy ? BUSY_REFRESH_MS : LIVE_REFRESH_MS) : undefined;
    document.addEventListener("visibilitychange", refresh);
    return () => {
      clearInterval(timer);
      document.removeEventListener("visibilitychange", refresh);
    };
  }, [busy, live, idle, revalidate]);
}
