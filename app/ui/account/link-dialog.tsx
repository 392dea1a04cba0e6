import type { ButtonStyle } from "../kit/button";
import { FormDialog } from "../kit/dialog";
import { Checkbox, Input } from "../kit/fields";
import type { Hidden } from "../kit/forms";

export function LinkDialog({ values, ...style }: ButtonStyle & { values: Hidden }) {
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
