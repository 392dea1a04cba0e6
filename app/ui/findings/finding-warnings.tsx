import type { Evidence } from "~/model/findings";
import { customerPath } from "~/platform/paths";
import { TextLink } from "~/ui/kit/links";

/** Warns when a finding rests only on an email match, or when such a match suggests that it is wrong. */
export function FindingWarnings({ matchedByEmail = [], possiblySame = [] }: Evidence) {
  const warning = (payer: string, before: string, after: string) => (
    <p key={payer} className="wrap-anywhere mt-1 text-warn">
      {before} <TextLink to={customerPath(payer)}>{payer}</TextLink>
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
