import type { Evidence } from "~/model/findings";
import { formatMoney } from "~/model/money";
import { formatDate } from "~/platform/format";
import { customerPath } from "~/platform/paths";
import { StripeLink } from "~/ui/account/person";
import { TextLink } from "~/ui/kit/links";

const MAX_PAYMENTS = 3;

/** Warns when a finding rests only on an email match, is in doubt, or may be wrong because of a match or a payment. */
export function FindingWarnings({
  matchedByEmail = [],
  possiblySame = [],
  barePayments = [],
  doubt,
}: Evidence) {
  const warning = (payer: string, before: string, after: string) => (
    <p key={payer} className="wrap-anywhere mt-1 text-warn">
      {before} <TextLink to={customerPath(payer)}>{payer}</TextLink>
      {after}
    </p>
  );
  return (
    <>
      {doubt && <p className="wrap-anywhere mt-1 text-warn">{doubt}</p>}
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
      {barePayments.slice(-MAX_PAYMENTS).map(({ id, money, at }) => (
        <p key={id} className="wrap-anywhere mt-1 text-warn">
          See <StripeLink id={id}>{`the payment of ${formatMoney(money)} on ${formatDate(at)}`}</StripeLink>{" "}
          before you remove access. It may have been for this.
        </p>
      ))}
    </>
  );
}
