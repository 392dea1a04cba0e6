import { Link } from "@remix-run/react";
import type { Evidence } from "~/model/findings";
import { customerPath } from "~/platform/paths";

/** Where an email, and nothing firmer, stands behind a finding or speaks against it. */
export function FindingWarnings({ matchedByEmail = [], possiblySame = [] }: Evidence) {
  const warning = (payer: string, before: string, after: string) => (
    <p key={payer} className="wrap-anywhere mt-1 text-warn">
      {before}{" "}
      <Link to={customerPath(payer)} className="link">
        {payer}
      </Link>
      {after}
    </p>
  );
  return (
    <>
      {matchedByEmail.map((payer) =>
        warning(payer, "Only the email ties this account to", ". Check that it is the same person."),
      )}
      {possiblySame.map((payer) =>
        warning(
          payer,
          "This may be the same person as",
          ", who has this email and no account. Look there first.",
        ),
      )}
    </>
  );
}
