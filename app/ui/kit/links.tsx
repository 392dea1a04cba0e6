import { Link, type LinkProps } from "@remix-run/react";

const ROW_LINK_CLASSES = "font-medium underline-offset-2 hover:text-accent hover:underline";

/** The link that opens a table row. It has no accent colour, since a table has many of them. */
export function RowLink(props: LinkProps) {
  return <Link className={ROW_LINK_CLASSES} {...props} />;
}

export function MoreLink(props: LinkProps) {
  return <Link className="inline-flex h-6 items-center font-medium text-accent hover:underline" {...props} />;
}

/** A link inside a sentence. */
export function TextLink(props: LinkProps) {
  return <Link className="link" {...props} />;
}
