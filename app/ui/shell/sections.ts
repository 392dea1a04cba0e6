// The dashboard's navigation: each section is one entry in the sidebar, and its pages are tabs.
import {
  FileCheck,
  GitCompareArrows,
  Hammer,
  LayoutDashboard,
  LockKeyhole,
  type LucideIcon,
  Rocket,
  ScrollText,
  Settings,
  Ticket,
  TrendingDown,
  Users,
  Webhook,
} from "lucide-react";
import { hasPermission, type Permission } from "~/admin/staff/roles";
import { formatNumber } from "~/platform/format";
import type { Label } from "~/ui/kit/tone";
import type { SignedInData } from "./root-data";

type NavPage = {
  to: string;
  text: string;
  /** Another path whose pages belong to this one. */
  also?: string;
  needs?: Permission;
  /** The install does not use this page, so it is listed only while it is open. */
  isUnused?: boolean;
  /** What on the page needs a person. */
  badge?: Label | false;
};

/** A section is named after its first page, unless it has a `text`. */
type Section = { text?: string; icon: LucideIcon; pages: NavPage[] };

function listSections(signedIn: SignedInData, demo: boolean): Section[] {
  const { stuck, held, waiting, setup, configProblems, usesApprovals, usesShadow } = signedIn;
  const start = { to: "/start", text: "Get started" };
  const count = (number: number, tone: Label["tone"], word = "") =>
    number > 0 && { text: `${formatNumber(number)} ${word}`.trim(), tone };

  return [
    { icon: LayoutDashboard, pages: [{ to: "/", text: "Overview" }] },
    { icon: LockKeyhole, pages: [{ to: "/findings", text: "Stuck customers", badge: count(stuck, "bad") }] },
    { icon: Users, pages: [{ to: "/accounts", text: "Accounts", also: "/customers" }] },
    { icon: TrendingDown, pages: [{ to: "/leaks", text: "Leaks" }] },
    { icon: FileCheck, pages: [{ to: "/statements", text: "Statements", needs: "audit" }] },
    { icon: Webhook, pages: [{ to: "/deliveries", text: "Webhook deliveries", also: "/events" }] },
    {
      icon: GitCompareArrows,
      pages: [
        { to: "/runs", text: "Drift reports" },
        { to: "/held", text: "Held changes", badge: count(held, "warn", "held") },
      ],
    },
    {
      icon: Ticket,
      pages: [
        { to: "/overrides", text: "Overrides" },
        {
          to: "/approvals",
          text: "Approvals",
          isUnused: !usesApprovals,
          badge: count(waiting, "warn", "waiting"),
        },
        { to: "/override-history", text: "Override history", needs: "audit" },
      ],
    },
    { icon: ScrollText, pages: [{ to: "/audit", text: "Audit trail", needs: "audit" }] },
    {
      text: "Settings",
      icon: Settings,
      pages: [
        { to: "/plans", text: "Plans", badge: count(configProblems.invalid ? 1 : 0, "bad", "error") },
        { to: "/alerts", text: "Alerts and mail" },
        { to: "/endpoints", text: "Endpoints" },
        { to: "/staff", text: "Staff", needs: "audit" },
        { to: "/keys", text: "API keys", needs: "administer" },
        { to: "/doctor", text: "Doctor" },
        { to: "/scan", text: "Scan an export", needs: "compare" },
        { to: "/shadow", text: "Shadow mode", isUnused: !usesShadow },
        ...(setup.isComplete ? [start] : []),
      ],
    },
    { icon: Rocket, pages: setup.isComplete ? [] : [start] },
    { icon: Hammer, pages: demo ? [{ to: "/playground", text: "Break the sample app" }] : [] },
  ];
}

export type NavSection = ReturnType<typeof buildNavigation>[number];

/** Returns the sections and pages that this member of staff sees at `pathname`. */
export function buildNavigation(signedIn: SignedInData, demo: boolean, pathname: string) {
  const folder = `/${pathname.split("/")[1]}`;
  return listSections(signedIn, demo).flatMap(({ text, icon, pages: all }) => {
    const pages = all
      .map((page) => ({ ...page, isCurrent: folder === page.to || folder === page.also }))
      .filter(({ needs = "view" }) => hasPermission(signedIn.staff.role, needs))
      .filter(({ isUnused, isCurrent }) => !isUnused || isCurrent);
    const [first] = pages;
    if (!first) return [];
    return {
      to: first.to,
      text: text ?? first.text,
      icon,
      pages,
      isCurrent: pages.some(({ isCurrent }) => isCurrent),
      badge: pages.find(({ badge }) => badge)?.badge,
    };
  });
}
