import { useLocation } from "@remix-run/react";
import { Download } from "lucide-react";
import { withQuery } from "~/platform/paths";
import type { ExportName } from "~/reports/exports/lists";
import { useHasPermission } from "~/ui/shell/root-data";
import { ButtonLink } from "./button";

type Props = {
  list: ExportName;
  /** Filters to add to those in the page's query string. */
  filter?: Record<string, string>;
  small?: boolean;
};

/** Links that download every page of a list with the current filter. */
export function ExportLinks({ list, filter, small }: Props) {
  const { cursor: _, ...query } = Object.fromEntries(new URLSearchParams(useLocation().search));
  if (!useHasPermission("export")) return null;
  return ["CSV", "JSON"].map((format) => (
    <ButtonLink
      key={format}
      small={small}
      look={small ? "quiet" : "plain"}
      to={withQuery(`/exports/${list}.${format.toLowerCase()}`, { ...query, ...filter })}
      aria-label={`Export as ${format}`}
      reloadDocument
    >
      <Download aria-hidden /> {format}
    </ButtonLink>
  ));
}
