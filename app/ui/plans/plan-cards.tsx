import type { Plan, Policy } from "~/model/catalog";
import { formatCount, formatDate, labelOf } from "~/model/text";
import { formatNumber } from "~/platform/format";
import { Badge } from "~/ui/kit/badge";
import { Card, Columns, Details } from "~/ui/kit/card";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import type { PlansView, PlanView } from "./plans.server";
import { PriceTable } from "./price-tables";

function describeFeatures({ features, perUnit = {} }: Plan): string {
  const described = Object.entries(features).map(([name, value]) => {
    if (value === true) return labelOf(name);
    const step = Object.hasOwn(perUnit, name) ? perUnit[name] : undefined;
    if (step === undefined) return `${labelOf(name)}: ${formatNumber(value)}`;
    return `${labelOf(name)}: ${value > step ? `${formatNumber(value - step)} + ` : ""}${formatNumber(step)} per unit`;
  });
  return described.join(" · ") || "None";
}

function describeCredits({ credits: { once, perMonth }, keepWhileCredits }: Plan): string | null {
  const parts = [
    once > 0 && `${formatNumber(once)} once`,
    perMonth > 0 && `${formatNumber(perMonth)} a month`,
    keepWhileCredits && "the plan is kept while credits remain",
  ];
  return parts.filter(Boolean).join(", ") || null;
}

export function PlanCard({ plan, isDefault, prices, hasPrices }: PlanView & { hasPrices: boolean }) {
  const kind = isDefault ? "Default" : plan.addon && "Add-on";
  const isSoldOnce = prices.rows.some(({ price }) => !price.interval && price.detail !== "missing");
  const lasts = plan.days === null ? isSoldOnce && "For good" : formatCount(plan.days, "day");
  return (
    <Card
      title={plan.name}
      hint={<code className="font-mono text-xs">{plan.key}</code>}
      action={kind && <Badge tone="neutral" text={kind} />}
    >
      <Details
        rows={{
          Features: describeFeatures(plan),
          Credits: describeCredits(plan),
          "Bought once": Object.keys(plan.features).length > 0 && lasts,
        }}
      />
      <div className="border-t empty:hidden">
        <PriceTable label={`Prices of ${plan.name}`} list={prices} hasPrices={hasPrices} />
      </div>
    </Card>
  );
}

const describeRule = (rule: Policy["onRefund"]) => (rule === "keep" ? "Keeps access" : "Loses access");

export function PolicyCards({ policy, link, plans }: Pick<PlansView, "policy" | "link" | "plans">) {
  const hasCredits = plans.some(({ plan }) => describeCredits(plan));
  const { graceDays, invoicedGraceDays, graceFeatures } = policy;
  const invoiced =
    invoicedGraceDays === graceDays ? "" : `, or ${formatCount(invoicedGraceDays, "day")} if invoiced`;
  return (
    <Columns>
      <Card title="When a payment goes wrong">
        <Details
          rows={{
            "Grace period": formatCount(graceDays, "day") + invoiced,
            "Kept meanwhile":
              graceFeatures === "all"
                ? "All features"
                : graceFeatures.map(labelOf).join(" · ") || "No features",
            Refund: describeRule(policy.onRefund),
            Dispute: describeRule(policy.onDispute),
            "Paused billing": describeRule(policy.onPausedCollection),
            "Unpaid invoice": describeRule(policy.onUnpaidInvoice),
            "Credits since": hasCredits && formatDate(policy.creditsSince),
          }}
        />
      </Card>
      <Card title="Linking payments to accounts">
        <Details
          rows={{
            "By account id": link.metadataKeys.length > 0 ? "Yes" : "No",
            "By the Checkout": link.clientReferenceId ? "Yes" : "No",
            "By email": link.byEmail ? "Yes" : "No",
          }}
        />
        <div className="px-4 pb-3">
          <EngineerDetails
            lines={[
              `Metadata keys: ${link.metadataKeys.join(", ") || "none"}.`,
              `A Checkout's client_reference_id is ${link.clientReferenceId ? "used" : "not used"}.`,
            ]}
          />
        </div>
      </Card>
    </Columns>
  );
}
