import { useLocation } from "@remix-run/react";
import { Download } from "lucide-react";
import type { ListName } from "~/views/exports/lists";
import { withQuery } from "~/platform/paths";
import { useMay } from "../shell/root-data";
import { ButtonLink } from "./button";

type Props = {
  list: ListName;
  /** What the page filters by, beyond its own query. */
  filter?: Record<string, string>;
  small?: boolean;
};

/** Downloads every page of a list, with the filter that the reader sees. */
export function ExportLinks({ list, filter, small }: Props) {
  const { cursor: _, ...query } = Object.fromEntries(new URLSearchParams(useLocation().search));
  if (!useMay("export")) return null;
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
