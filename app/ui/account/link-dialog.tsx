import type { ButtonStyle } from "../kit/button";
import { FormDialog } from "../kit/dialog";
import { Checkbox, Input, ReasonInput } from "../kit/fields";
import type { HiddenFields } from "../kit/forms";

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
      <Input
        label="Account id"
        name="account"
        hint="Your app's own id for the user or workspace."
        autoComplete="off"
        required
      />
      <Checkbox name="create" label="Create the account if PaidUp does not know it yet" />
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
