import type { ReactNode } from "react";
import { Breakable } from "./breakable";
import { CopyButton } from "./copy";

type Props = {
  /** The technical facts, such as statuses, event names, settings and ids. Empty lines are left out. */
  lines: (string | null | undefined | false)[];
  /** Links that go with the facts, which are not copied. */
  children?: ReactNode;
};

/** Shows technical detail under a plain sentence, with a button that copies it for an engineer. */
export function EngineerDetails({ lines, children }: Props) {
  const shown = lines.filter((line) => typeof line === "string" && line !== "").map(String);
  if (shown.length === 0) return null;
  return (
    <details className="mt-1 text-muted text-xs">
      <summary className="w-fit cursor-pointer py-1 font-medium hover:text-ink">For engineers</summary>
      <div className="flex items-start gap-2 rounded-md border bg-canvas px-3 py-2">
        <div className="wrap-anywhere grid min-w-0 flex-1 gap-1">
          {shown.map((line) => (
            <p key={line}>
              <Breakable text={line} />
            </p>
          ))}
          {children}
        </div>
        <CopyButton text={shown.join("\n")} label="Copy the details for an engineer" />
      </div>
    </details>
  );
}
