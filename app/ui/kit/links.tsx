import { Link, type LinkProps } from "@remix-run/react";

/** The link that opens a row. It is quiet, so that a table is not a wall of colour. */
export function RowLink(props: LinkProps) {
  return <Link className="font-medium underline-offset-2 hover:text-accent hover:underline" {...props} />;
}

export function MoreLink(props: LinkProps) {
  return <Link className="inline-flex h-6 items-center font-medium text-accent hover:underline" {...props} />;
}
