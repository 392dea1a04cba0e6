import { useState } from "react";
import { formatCount } from "~/model/text";
import { FormDialog } from "~/ui/kit/dialog";
import { Checkbox, Select, useInvalidField } from "~/ui/kit/fields";
import { useCanSubmit, useRootData } from "~/ui/shell/root-data";
import { parseConsentField } from "./consent";

type Props = { price: string; small?: boolean };

export function AddToPlanDialog({ price, small, isUrgent = true }: Props & { isUrgent?: boolean }) {
  const plans = useRootData().signedIn?.plans ?? [];
  // Agreement to a loss is for one plan, so choosing another withdraws it.
  const [chosen, setChosen] = useState("");
  if (!useCanSubmit("addPrice"))
    return <span className="self-center text-muted text-xs">An admin can add it to a plan</span>;
  return (
    <FormDialog
      look={isUrgent ? "primary" : "plain"}
      small={small}
      opener="Add to plan…"
      title="Add this price to a plan?"
      about={`Everyone who pays for ${price} gets the plan in PaidUp at once, and so does each later buyer. The config file is not changed, and wins if it ever names this price.`}
      submit="Add to plan"
      values={{ intent: "addPrice", price }}
    >
      <Select
        label="Plan"
        name="plan"
        defaultValue=""
        required
        onChange={({ target }) => setChosen(target.value)}
      >
        <option value="" disabled>
          Choose a plan
        </option>
        {plans.map(({ key, name }) => (
          <option key={key} value={key}>
            {name}
          </option>
        ))}
      </Select>
      <Consent key={chosen} />
    </FormDialog>
  );
}

export function RemovePriceDialog({ price }: Props) {
  if (!useCanSubmit("removePrice")) return <span className="text-muted text-xs">An admin can remove it</span>;
  return (
    <FormDialog
      danger
      small
      look="quiet"
      opener="Remove"
      title="Remove this added price?"
      about={`Only the config file will then say what ${price} gives. If anyone would lose something, you are told first.`}
      submit="Remove"
      values={{ intent: "removePrice", price }}
    >
      <Consent />
    </FormDialog>
  );
}

/** Appears once the server has answered that the change would take something. */
function Consent() {
  const field = useInvalidField() ?? "";
  const losing = parseConsentField(field);
  if (losing === undefined) return null;
  return <Checkbox key={field} name={field} label={`Take it from ${formatCount(losing, "account")}`} />;
}
