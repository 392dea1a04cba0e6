import { Link } from "@remix-run/react";
import { Badge } from "~/ui/kit/badge";
import type { NavSection } from "./sections";

/** Links the pages of the open section. They look unlike a page's own tabs, which may follow below. */
export function SectionTabs({ section }: { section: NavSection | undefined }) {
  if (!section || section.pages.length < 2) return null;
  return (
    <nav aria-label="Section" className="mx-auto flex max-w-[76rem] flex-wrap gap-1 px-4 pt-4 lg:px-8">
      {section.pages.map(({ to, text, badge, isCurrent }) => (
        <Link
          key={to}
          to={to}
          aria-current={isCurrent ? "page" : undefined}
          className="flex h-7 items-center gap-1.5 rounded-md border border-transparent px-2.5 font-medium text-muted hover:bg-hover hover:text-ink aria-[current]:border-[var(--line)] aria-[current]:bg-sunken aria-[current]:text-ink"
        >
          {text}
          {badge && <Badge {...badge} />}
        </Link>
      ))}
    </nav>
  );
}
