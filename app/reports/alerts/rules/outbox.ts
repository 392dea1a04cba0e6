// Trouble with what PaidUp sends.

import { DAY } from "~/model/time";
import { counted } from "~/model/text";
import { destinationNames } from "~/webhooks/outbound/destination-stats";
import { sentPath } from "~/platform/paths";
import { bullets, EXAMPLES_SHOWN, type Lookout } from "~/reports/alerts/rule";

/** A customer may never come back to one, so it does not count for ever. */
const DISABLED_COUNTS_MS = 7 * DAY;

/** Customers see to their own. An alert that could not be sent raises no other, or each would feed the next. */
export const deadLetters: Lookout = async ({ db: { read: db } }) => {
  const own = db
    .selectFrom("endpoints")
    .select("id")
    .where("account_id", "is", null)
    .where("disabled_at", "is", null);
  const groups = await db
    .selectFrom("messages")
    .select(({ fn }) => ["destination", fn.countAll().as("count"), fn.max("ended_at").as("last")])
    .where("state", "=", "dead")
    .where((is) => is("channel", "in", ["relay", "dunning"]).or("destination", "in", own))
    .groupBy("destination")
    .execute();
  const nameOf = await destinationNames(db, groups);
  return groups.map(({ destination, count, last }) => ({
    kind: "dead_letters",
    about: destination,
    grewAt: last ?? undefined,
    title: `PaidUp gave up on sending ${counted(Number(count), "message")} (${nameOf(destination)})`,
    lines: ["They are in the dead-letter list. Replay them once the cause is gone, or abandon them."],
    path: sentPath({ destination, state: "dead" }),
  }));
};

export const disabledEndpoints: Lookout = async ({ db: { read: db }, clock }) => {
  const disabled = await db
    .selectFrom("endpoints")
    .select(["url", "account_id", "disabled_at"])
    .where("disabled_why", "in", ["failing", "gone"])
    .where("disabled_at", ">", clock.now() - DISABLED_COUNTS_MS)
    .where("deleted_at", "is", null)
    .orderBy("disabled_at", "desc")
    .execute();
  if (!disabled[0]) return [];
  const examples = disabled
    .slice(0, EXAMPLES_SHOWN)
    .map(
      ({ url, account_id }) =>
        `${new URL(url).host} (${account_id === null ? "your own" : `account ${account_id}`})`,
    );
  return [
    {
      kind: "endpoint_disabled",
      grewAt: disabled[0].disabled_at ?? undefined,
      title: `PaidUp disabled ${counted(disabled.length, "webhook endpoint")} that kept failing`,
      lines: [
        ...bullets(examples, disabled.length),
        "Events are kept in the dead-letter list. Enable an endpoint once it works, and replay them.",
      ],
      path: "/endpoints?state=disabled",
    },
  ];
};
