import { sum } from "~/model/collections";
import { DAY } from "~/model/time";
import type { Services } from "~/services";

export type SourceRow = Awaited<ReturnType<typeof listSources>>[number];

/** The senders other than Stripe, with their last 24 hours. */
export async function listSources({ db, clock, config, settings }: Services) {
  if (config.sources.size === 0) return [];
  const counts = await db.read
    .selectFrom("deliveries")
    .select(({ fn }) => ["source", "outcome", fn.countAll().as("count")])
    .where("at", ">", clock.now() - DAY)
    .where("source", "is not", null)
    .groupBy(["source", "outcome"])
    .execute();
  return [...config.sources].map(([name, { type, relay }]) => {
    const counted = (outcome: string) =>
      sum(
        counts
          .filter((row) => row.source === name && row.outcome === outcome)
          .map(({ count }) => Number(count)),
      );
    return {
      ...{ name, type, relays: relay !== undefined },
      url: `${settings.publicUrl ?? ""}/webhooks/${name}`,
      accepted: counted("accepted"),
      duplicate: counted("duplicate"),
      refused: counted("refused"),
    };
  });
}
