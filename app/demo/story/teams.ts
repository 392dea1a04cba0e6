// Teams that pay by the seat, and the faults in their rows that a comparison of plans alone would miss.
import { DAY, toIso } from "~/model/time";
import type { DemoSubscriber, DemoTimeline } from "./timeline";

type Team = { daysAgo: number; seats: number; members: number; price?: string };

/** Returns the changes to make to the sample app's table once it has been filled with the right values. */
export function scheduleTeams(timeline: DemoTimeline): (() => void)[] {
  const { stripe, app } = timeline;
  const faults: (() => void)[] = [];

  function addTeam(
    { daysAgo, seats, members, price = "price_business" }: Team,
    then?: (team: DemoSubscriber) => void,
  ) {
    timeline.at(timeline.ago(daysAgo), async () => {
      const team = await timeline.subscriber([{ price, quantity: seats }]);
      for (let n = 1; n <= members; n++)
        app.users.addMember(team.account, team.email.replace("billing", `member${n}`));
      then?.(team);
    });
  }
  const setEnd = (account: string, end: number) =>
    faults.push(() => app.users.setTerms(account, { paid_until: toIso(end) }));

  addTeam({ daysAgo: 70, seats: 8, members: 7 });
  addTeam({ daysAgo: 48, seats: 5, members: 12 });
  // The app once added a month to every payment, yearly ones too.
  addTeam({ daysAgo: 28, seats: 4, members: 4, price: "price_business_yearly" }, ({ account }) =>
    setEnd(account, timeline.end + 2 * DAY),
  );
  // The app missed this team's renewal.
  addTeam({ daysAgo: 35, seats: 3, members: 3 }, ({ account, subscription }) =>
    setEnd(account, stripe.subscriptions.get(subscription).periodEnd ?? 0),
  );
  // These two buy more while the app's handler writes nothing.
  addTeam({ daysAgo: 17, seats: 6, members: 6 }, ({ subscription }) =>
    timeline.at(timeline.ago(0, 3), () => stripe.subscriptions.changeQuantity(subscription, 10)),
  );
  addTeam({ daysAgo: 11, seats: 2, members: 2 }, ({ subscription }) =>
    timeline.at(timeline.ago(0, 2.4), () => stripe.subscriptions.addItem(subscription, "price_projects")),
  );

  timeline.at(timeline.ago(40), async () => {
    const { account } = await timeline.signUp();
    faults.push(() => app.users.setTerms(account, { plan: "business", comp_reason: "Integration partner" }));
  });
  return faults;
}
