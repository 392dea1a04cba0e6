import { Link } from "@remix-run/react";
import type { ComponentProps, ReactNode } from "react";
import { EngineerDetails } from "./engineer-details";
import { TONES, type Tone } from "./tone";

type Props = { tone: Tone; title: ReactNode; action?: ReactNode; children?: ReactNode };

/** Shows a page's main message in one sentence, with the button that acts on it. */
export function Notice({ tone, title, action, children }: Props) {
  const { icon: Icon, text, panel } = TONES[tone];
  return (
    <div
      className={`flex flex-wrap items-center gap-x-4 gap-y-3 rounded-lg border px-4 py-3 shadow-card ${panel}`}
    >
      <div className="flex min-w-0 flex-1 basis-72 gap-2.5">
        <Icon aria-hidden className={`mt-0.5 size-4 shrink-0 ${text}`} />
        <div className="wrap-anywhere min-w-0">
          <p className="font-medium text-[0.875rem]">{title}</p>
          {children && <div className="mt-0.5 text-muted">{children}</div>}
        </div>
      </div>
      {action && <div className="flex flex-wrap items-center gap-2 max-sm:ml-6.5">{action}</div>}
    </div>
  );
}

type WarningProps = {
  tone: Tone;
  title: ReactNode;
  link?: { to: string; text: string };
  /** The technical facts, for an engineer. */
  details?: ComponentProps<typeof EngineerDetails>["lines"];
  children?: ReactNode;
};

/** Shows a problem that is not the page's subject, in one line, so that the main message stays in view. */
export function Warning({ tone, title, link, details = [], children }: WarningProps) {
  const { icon: Icon, text, panel } = TONES[tone];
  return (
    <div
      className={`flex gap-2.5 rounded-lg border px-4 py-2 has-[+[data-warning]]:-mb-2 ${panel}`}
      data-warning
    >
      <Icon aria-hidden className={`mt-0.5 size-4 shrink-0 ${text}`} />
      <div className="flex min-w-0 flex-1 justify-between gap-x-4 max-sm:flex-col">
        <div className="wrap-anywhere min-w-0">
          <p>
            <span className="font-medium">{title}</span> <span className="text-muted">{children}</span>
          </p>
          <EngineerDetails lines={details} />
        </div>
        {link && (
          <Link to={link.to} className="link self-start whitespace-nowrap font-medium">
            {link.text}
          </Link>
        )}
      </div>
    </div>
  );
}
