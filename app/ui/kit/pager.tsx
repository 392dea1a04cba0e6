import { useLocation } from "@remix-run/react";
import { ChevronRight, ChevronsLeft } from "lucide-react";
import { ButtonLink } from "./button";

/**
 * `name` is the cursor's query parameter, which distinguishes several lists on one page. Paging a named list
 * keeps the scroll position.
 */
export function Pager({ next, name = "cursor" }: { next: string | null; name?: string }) {
  const { pathname, search } = useLocation();
  const atStart = !new URLSearchParams(search).has(name);
  if (atStart && !next) return null;

  const linkTo = (cursor: string | null) => {
    const query = new URLSearchParams(search);
    if (cursor) query.set(name, cursor);
    else query.delete(name);
    return { to: { pathname, search: query.toString() }, preventScrollReset: name !== "cursor" };
  };

  return (
    <div className="flex justify-end gap-2 border-t px-4 py-2">
      {!atStart && (
        <ButtonLink small {...linkTo(null)}>
          <ChevronsLeft aria-hidden /> First page
        </ButtonLink>
      )}
      {next && (
        <ButtonLink small {...linkTo(next)}>
          Next page <ChevronRight aria-hidden />
        </ButtonLink>
      )}
    </div>
  );
}
