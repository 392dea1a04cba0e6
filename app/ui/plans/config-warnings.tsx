import { useLocation } from "@remix-run/react";
import { Warning } from "~/ui/kit/notice";
import { Time } from "~/ui/kit/time";
import { useRootData } from "~/ui/shell/root-data";

/** What a running server has found wrong with its config file or `.env`. */
export function ConfigWarnings() {
  const problems = useRootData().signedIn?.configProblems;
  const link =
    useLocation().pathname === "/plans" ? undefined : { to: "/plans", text: "See what is in force" };
  if (!problems) return null;
  const { invalid, needsRestart } = problems;
  return (
    <>
      {invalid && (
        <Warning
          tone="bad"
          title="The config file is not valid, so the last good one stays in force."
          link={link}
          details={[invalid.message]}
        >
          First seen <Time at={invalid.since} />. An engineer must correct it before the next restart, which
          would fail.
        </Warning>
      )}
      {needsRestart.length > 0 && (
        <Warning
          tone="warn"
          title="A changed setting needs a restart."
          details={[`Changed in .env: ${needsRestart.join(", ")}.`]}
        >
          Until then, PaidUp runs without the change.
        </Warning>
      )}
    </>
  );
}
