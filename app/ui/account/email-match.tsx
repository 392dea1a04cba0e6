import { customerPath } from "~/platform/paths";
import { ButtonLink } from "../kit/button";
import { ActionButton } from "../kit/forms";
import { Notice } from "../kit/notice";

/** The app's row can be right by an email alone, while PaidUp still knows of no payment for the account. */
export function EmailMatch({ account, payer }: { account: string; payer: string }) {
  return (
    <Notice
      tone="accent"
      title={`${payer} pays with this email, but is linked to no account.`}
      action={
        <>
          <ActionButton values={{ intent: "link", account, payer }}>Link to this account</ActionButton>
          <ButtonLink look="quiet" to={customerPath(payer)}>
            See the customer
          </ButtonLink>
        </>
      }
    >
      If it is the same person, link it, and PaidUp grants what it pays for too.
    </Notice>
  );
}
