import { Link } from "@remix-run/react";
import { LogOut, Monitor, Moon, Sun } from "lucide-react";
import { useState } from "react";
import type { Staff } from "~/admin/staff/members";
import { Badge } from "~/ui/kit/badge";
import { Button } from "~/ui/kit/button";
import { PostForm } from "~/ui/kit/forms";
import { useRootData } from "./root-data";
import type { NavSection } from "./sections";
import { themeCookie } from "./theme";

export function Sidebar({ staff: { name, email }, sections }: { staff: Staff; sections: NavSection[] }) {
  return (
    <>
      <Link to="/" className="flex h-13 shrink-0 items-center px-5">
        <Brand />
      </Link>
      <nav aria-label="Main" className="grid flex-1 content-start gap-0.5 overflow-y-auto px-3 py-2">
        {sections.map((section) => (
          <NavItem key={section.to} {...section} />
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

function NavItem({ to, text, icon: Icon, badge, isCurrent }: NavSection) {
  return (
    <Link
      to={to}
      aria-current={isCurrent ? "page" : undefined}
      className="group flex h-8 items-center gap-2.5 rounded-md px-2 font-medium text-muted hover:bg-hover hover:text-ink aria-[current]:bg-hover aria-[current]:text-ink"
    >
      <Icon aria-hidden className="size-4 group-aria-[current]:text-accent" />
      <span className="flex-1">{text}</span>
      {badge && <Badge {...badge} />}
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
