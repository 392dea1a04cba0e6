import { labelOf } from "~/model/text";
import { FormDialog } from "~/ui/kit/dialog";
import { Input, ReasonInput, Select, SelectOptions } from "~/ui/kit/fields";
import type { PlanName } from "~/ui/shell/root-data";
import { DaysInput } from "./days-input";

type GrantOptions = { plans: PlanName[]; features: string[] };

/** `missingPlanKey` is a plan that the account pays for but lacks. If it is set, the form is prefilled. */
type Props = GrantOptions & { account: string; missingPlanKey?: string | null };

const SUGGESTED_REASONS = [
  "Access while their billing is put right",
  "Access while a bank transfer clears",
  "A longer trial",
  "Goodwill after an outage",
];

/** Each option's value is `effect:kind:name`. */
export function GrantOverrideDialog({ account, plans, features, missingPlanKey }: Props) {
  const missingPlan = plans.find(({ key }) => key === missingPlanKey);
  const featureOptions = (effect: string, prefix: string) =>
    Object.fromEntries(features.map((name) => [`${effect}:feature:${name}`, prefix + labelOf(name)]));
  return (
    <FormDialog
      opener="Grant override"
      title="Grant an override"
      about="It applies at once, unless it is long enough to need approval, and ends by itself. Stripe's events and the nightly run never remove it."
      submit="Apply override"
      values={{ intent: "override", account }}
    >
      <Select label="Access" name="what" defaultValue={missingPlan && `grant:plan:${missingPlan.key}`}>
        <optgroup label="Grant a plan">
          <SelectOptions
            labels={Object.fromEntries(plans.map(({ key, name }) => [`grant:plan:${key}`, name]))}
          />
        </optgroup>
        <optgroup label="Grant one feature">
          <SelectOptions labels={featureOptions("grant", "")} />
        </optgroup>
        <optgroup label="Block">
          <SelectOptions
            labels={{ "block:account:": "Block the whole account", ...featureOptions("block", "Block ") }}
          />
        </optgroup>
      </Select>
      <DaysInput defaultDays={7} />
      <ReasonInput
        placeholder="Type one, or choose from the list"
        list="override-reasons"
        defaultValue={missingPlan && SUGGESTED_REASONS[0]}
      />
      <datalist id="override-reasons">
        {SUGGESTED_REASONS.map((reason) => (
          <option key={reason} value={reason} />
        ))}
      </datalist>
      <Input label="Ticket link" name="ticket" type="url" placeholder="Optional" autoComplete="off" />
    </FormDialog>
  );
}
