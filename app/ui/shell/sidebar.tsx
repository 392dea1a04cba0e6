import { Link, useLocation } from "@remix-run/react";
import {
  Bell,
  Eclipse,
  FileSearch,
  GitCompareArrows,
  Hammer,
  History,
  KeyRound,
  Layers,
  LayoutDashboard,
  LockKeyhole,
  LogOut,
  type LucideIcon,
  Monitor,
  Moon,
  OctagonPause,
  Rocket,
  ScrollText,
  Send,
  Stamp,
  Stethoscope,
  Sun,
  Ticket,
  TrendingDown,
  UserCog,
  Users,
  Webhook,
} from "lucide-react";
import { useState } from "react";
import { hasPermission, type Permission } from "~/admin/staff/roles";
import { formatNumber } from "~/platform/format";
import { Badge } from "~/ui/kit/badge";
import { Button } from "~/ui/kit/button";
import { PostForm } from "~/ui/kit/forms";
import type { Tone } from "~/ui/kit/tone";
import { type RootData, useRootData } from "./root-data";
import { themeCookie } from "./theme";

export type SignedInData = NonNullable<RootData["signedIn"]>;

/** `also` is another path prefix under which the item is highlighted. */
type Item = {
  to: string;
  text: string;
  icon: LucideIcon;
  also?: string;
  count?: number;
  tone?: Tone;
  needs?: Permission;
};

function buildNavGroups(
  { stuck, held, waiting, setup, configProblems }: SignedInData,
  demo: boolean,
): Record<string, Item[]> {
  return {
    "": [
      { to: "/", text: "Overview", icon: LayoutDashboard },
      { to: "/findings", text: "Stuck customers", icon: LockKeyhole, count: stuck, tone: "bad" },
      { to: "/accounts", text: "Accounts", icon: Users, also: "/customers" },
      { to: "/leaks", text: "Leaks", icon: TrendingDown },
      ...(demo ? [{ to: "/playground", text: "Break the sample app", icon: Hammer }] : []),
    ],
    Stripe: [
      { to: "/deliveries", text: "Webhook deliveries", icon: Webhook, also: "/events" },
      { to: "/runs", text: "Drift reports", icon: GitCompareArrows },
      { to: "/held", text: "Held changes", icon: OctagonPause, count: held, tone: "warn" },
    ],
    Records: [
      { to: "/overrides", text: "Overrides", icon: Ticket },
      { to: "/approvals", text: "Approvals", icon: Stamp, count: waiting, tone: "warn" },
      { to: "/override-history", text: "Override history", icon: History, needs: "audit" },
      { to: "/audit", text: "Audit trail", icon: ScrollText, needs: "audit" },
    ],
    "Set-up": [
      ...(setup.isComplete ? [] : [{ to: "/start", text: "Get started", icon: Rocket }]),
      { to: "/plans", text: "Plans", icon: Layers, count: configProblems.invalid ? 1 : 0, tone: "bad" },
      { to: "/endpoints", text: "Endpoints", icon: Send },
      { to: "/alerts", text: "Alerts and mail", icon: Bell },
      { to: "/doctor", text: "Doctor", icon: Stethoscope },
      { to: "/scan", text: "Scan an export", icon: FileSearch, needs: "compare" },
      { to: "/shadow", text: "Shadow mode", icon: Eclipse },
      { to: "/staff", text: "Staff", icon: UserCog, needs: "administer" },
      { to: "/keys", text: "API keys", icon: KeyRound, needs: "administer" },
    ],
  };
}

export function Sidebar({ signedIn }: { signedIn: SignedInData }) {
  const { name, email, role } = signedIn.staff;
  const { demo } = useRootData();
  return (
    <>
      <Link to="/" className="flex h-13 shrink-0 items-center px-5">
        <Brand />
      </Link>
      <nav aria-label="Main" className="grid flex-1 content-start gap-5 overflow-y-auto px-3 py-2">
        {Object.entries(buildNavGroups(signedIn, demo)).map(([heading, items]) => (
          <div key={heading} className="grid gap-0.5">
            {heading && <p className="px-2 pb-1 font-medium text-muted text-xs">{heading}</p>}
            {items
              .filter(({ needs = "view" }) => hasPermission(role, needs))
              .map((item) => (
                <NavItem key={item.to} {...item} />
              ))}
          </div>
        ))}
      </nav>
      <div className="flex items-center border-t py-3 pr-3 pl-5">
        <Link to="/profile" title="Your profile" className="min-w-0 flex-1 hover:text-accent">
          <span className="block truncate font-medium">{name}</span>
          <span className="block truncate text-muted text-xs">{email}</span>
        </Link>
        <ThemeSwitch />
        <PostForm action="/sign-out" reloadDocument>
          <Button type="submit" look="quiet" small aria-label="Sign out" title="Sign out">
            <LogOut aria-hidden />
          </Button>
        </PostForm>
      </div>
    </>
  );
}

function NavItem({ to, text, icon: Icon, also, count = 0, tone = "neutral" }: Item) {
  const folder = `/${useLocation().pathname.split("/")[1]}`;
  return (
    <Link
      to={to}
      aria-current={folder === to || folder === also ? "page" : undefined}
      className="group flex h-8 items-center gap-2.5 rounded-md px-2 font-medium text-muted hover:bg-hover hover:text-ink aria-[current]:bg-hover aria-[current]:text-ink"
    >
      <Icon aria-hidden className="size-4 group-aria-[current]:text-accent" />
      <span className="flex-1">{text}</span>
      {count > 0 && <Badge tone={tone} text={formatNumber(count)} />}
    </Link>
  );
}

const CYCLE = {
  system: { icon: Monitor, next: "light" },
  light: { icon: Sun, next: "dark" },
  dark: { icon: Moon, next: "system" },
} as const;

function ThemeSwitch() {
  const [theme, setTheme] = useState(useRootData().theme);
  const { icon: Icon, next } = CYCLE[theme];
  const label = `Theme: ${theme}. Switch to ${next}`;

  function cycle() {
    // biome-ignore lint/suspicious/noDocumentCookie: the Cookie Store API is not available over plain HTTP
    document.cookie = themeCookie(next);
    document.documentElement.dataset.theme = next;
    setTheme(next);
  }

  return (
    <Button look="quiet" small aria-label={label} title={label} onClick={cycle}>
      <Icon aria-hidden />
    </Button>
  );
}

export function Brand() {
  return (
    <span className="flex items-center gap-2 font-semibold text-base tracking-tight">
      <img src="/favicon.svg" alt="" width={22} height={22} />
      PaidUp
    </span>
  );
}
