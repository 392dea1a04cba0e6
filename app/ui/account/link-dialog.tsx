import type { ButtonStyle } from "../kit/button";
import { FormDialog } from "../kit/dialog";
import { ReasonInput } from "../kit/fields";
import type { HiddenFields } from "../kit/forms";
import { AccountPicker } from "./account-picker";

export function LinkDialog({ values, ...style }: ButtonStyle & { values: HiddenFields }) {
  return (
    <FormDialog
      {...style}
      opener="Link to an account"
      title="Link to an account"
      about="The account gets all that this customer pays for, at once."
      submit="Link"
      values={values}
    >
      <AccountPicker />
    </FormDialog>
  );
}

export function UnlinkDialog({ account, payer }: { account: string; payer: string }) {
  return (
    <FormDialog
      small
      danger
      look="quiet"
      opener="Unlink"
      title={`Unlink ${payer}?`}
      about={`${account} at once loses all that this customer pays for, and its unspent credits. They go to the account that it is linked to next. Only staff can link it here again.`}
      submit="Unlink customer"
      values={{ intent: "unlink", account, payer }}
    >
      <ReasonInput placeholder="Ticket 4821: the Checkout named the wrong workspace" />
    </FormDialog>
  );
}
