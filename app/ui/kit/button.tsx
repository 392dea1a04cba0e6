import { Link, type LinkProps } from "@remix-run/react";
import { LoaderCircle } from "lucide-react";
import type { ComponentProps } from "react";

const LOOKS = {
  primary: "border-transparent bg-accent-solid text-white shadow-card hover:brightness-110",
  plain: "border-edge bg-surface text-ink shadow-card hover:bg-sunken",
  danger: "border-bad-line bg-surface text-bad shadow-card hover:bg-bad-soft",
  quiet: "border-transparent text-muted hover:bg-hover hover:text-ink",
};

export type ButtonStyle = { look?: keyof typeof LOOKS; small?: boolean };

function classOf({ look = "plain", small }: ButtonStyle, extra = ""): string {
  const size = small ? "h-7 px-2.5 text-xs" : "h-8 px-3";
  const base =
    "relative inline-flex shrink-0 items-center justify-center gap-1.5 rounded-md border font-medium";
  return `${base} whitespace-nowrap disabled:opacity-70 [&_svg]:size-3.5 ${size} ${LOOKS[look]} ${extra}`;
}

type ButtonProps = ComponentProps<"button"> & ButtonStyle & { pending?: boolean };

export function Button({ look, small, pending, className, children, disabled, ...rest }: ButtonProps) {
  return (
    <button
      type="button"
      className={classOf({ look, small }, className)}
      disabled={disabled || pending}
      aria-busy={pending}
      {...rest}
    >
      {pending && <Spinner />}
      {children}
    </button>
  );
}

export function ButtonLink({ look, small, className, ...rest }: LinkProps & ButtonStyle) {
  return <Link className={classOf({ look, small }, className)} {...rest} />;
}

function Spinner() {
  return <LoaderCircle aria-hidden className="size-3.5 shrink-0 motion-safe:animate-spin" />;
}
