import { useLoaderData } from "@remix-run/react";
import { pageTitleMeta } from "~/platform/format";
import { Card, Empty } from "~/ui/kit/card";
import { Warning } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { OrphanedWarning, WouldOrphanWarning } from "~/ui/overrides/no-effect";
import { ConfigWarnings } from "~/ui/plans/config-warnings";
import { PlanCard, PolicyCards } from "~/ui/plans/plan-cards";
import { loadPlans } from "~/ui/plans/plans.server";
import { AddedPriceTable, PriceTable } from "~/ui/plans/price-tables";
import { CatalogFileWarning, CatalogWarning } from "~/ui/runs/held-catalog";
import { useRootData } from "~/ui/shell/root-data";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";
import { addPriceIntent, removePriceIntent } from "./shared/plans.server";

export const meta = () => pageTitleMeta("Plans");
export const loader = staffLoader("view", ({ services }) => loadPlans(services));
export const action = staffAction({ addPrice: addPriceIntent, removePrice: removePriceIntent });

export default function Plans() {
  const view = useLoaderData<typeof loader>();
  const { plans, unlisted, ignored, added, hasPrices, held, differences } = view;
  const isInvalid = Boolean(useRootData().signedIn?.configProblems.invalid);
  const isFileInForce = !isInvalid && !held?.isFromFile && differences.length === 0;
  const unlistedCard = (
    <Card
      title="Prices that no plan lists"
      hint={unlisted.total > 0 && "PaidUp gives a buyer nothing for them"}
    >
      {unlisted.total > 0 ? (
        <PriceTable label="Prices that no plan lists" list={unlisted} isListed={false} hasPrices />
      ) : (
        <Empty title={hasPrices ? "None" : "Not checked yet"}>
          {hasPrices
            ? "Every price that PaidUp has read from Stripe is in a plan, or ignored."
            : "The first run reads Stripe's prices."}
        </Empty>
      )}
    </Card>
  );
  const isUrgent = unlisted.rows.some(({ waiting, subscribers }) => waiting + subscribers > 0);
  return (
    <PageLayout
      live
      title="Plans"
      lead={`The plans in force, lowest first. ${isFileInForce ? "They are the config file's." : "The config file, as it is now, is not in force."} Subscribers include those on a trial and those whose payment is late.`}
    >
      <ConfigWarnings />
      {held && <CatalogWarning {...held} />}
      <WouldOrphanWarning orphaned={held?.impact.orphaned} />
      <OrphanedWarning orphaned={view.orphaned} />
      <CatalogFileWarning differences={differences} />
      {!view.isImported && (
        <Warning tone="neutral" title="The first run has not finished.">
          Until it has, this page has only the prices and subscribers that webhooks have brought.
        </Warning>
      )}
      {isUrgent && unlistedCard}
      {added.length > 0 && (
        <Card title="Prices added here" hint="the config file wins where both name a price">
          <AddedPriceTable added={added} />
        </Card>
      )}
      {plans.map((plan) => (
        <PlanCard key={plan.plan.key} {...plan} hasPrices={hasPrices} />
      ))}
      {!isUrgent && unlistedCard}
      {ignored.total + ignored.unmatched.length > 0 && (
        <Card title="Ignored prices" hint="they have nothing to do with access">
          <PriceTable label="Ignored prices" list={ignored} hasPrices={hasPrices} />
        </Card>
      )}
      <PolicyCards policy={view.policy} link={view.link} plans={plans} />
    </PageLayout>
  );
}
