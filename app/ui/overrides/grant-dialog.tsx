import { labelOf } from "~/model/text";
import { FormDialog } from "../kit/dialog";
import { Input, Options, ReasonInput, Select } from "../kit/fields";
import type { PlanName } from "../shell/root-data";
import { DaysInput } from "./days-input";

export type Grantable = { plans: PlanName[]; features: string[] };

/** `owed` is the plan that they pay for and lack. With it the form comes filled in. */
type Props = Grantable & { account: string; owed?: string | null };

const REASONS = [
  "Access while their billing is put right",
  "Access while a bank transfer clears",
  "A longer trial",
  "Goodwill after an outage",
];

/** Each option's value is `effect:kind:name`. */
export function GrantDialog({ account, plans, features, owed }: Props) {
  const owedPlan = plans.find(({ key }) => key === owed);
  const ofFeatures = (effect: string, prefix: string) =>
    Object.fromEntries(features.map((name) => [`${effect}:feature:${name}`, prefix + labelOf(name)]));
  return (
    <FormDialog
      opener="Grant override"
      title="Grant an override"
      about="It applies at once, unless it is long enough to need approval, and ends by itself. Stripe's events and the nightly run never remove it."
      submit="Apply override"
      values={{ intent: "override", account }}
    >
      <Select label="Access" name="what" defaultValue={owedPlan && `grant:plan:${owedPlan.key}`}>
        <optgroup label="Grant a plan">
          <Options labels={Object.fromEntries(plans.map(({ key, name }) => [`grant:plan:${key}`, name]))} />
        </optgroup>
        <optgroup label="Grant one feature">
          <Options labels={ofFeatures("grant", "")} />
        </optgroup>
        <optgroup label="Block">
          <Options
            labels={{ "block:account:": "Block the whole account", ...ofFeatures("block", "Block ") }}
          />
        </optgroup>
      </Select>
      <DaysInput usual={7} />
      <ReasonInput
        placeholder="Type one, or choose from the list"
        list="override-reasons"
        defaultValue={owedPlan && REASONS[0]}
      />
      <datalist id="override-reasons">
        {REASONS.map((reason) => (
          <option key={reason} value={reason} />
        ))}
      </datalist>
      <Input label="Ticket link" name="ticket" type="url" placeholder="Optional" autoComplete="off" />
    </FormDialog>
  );
}
