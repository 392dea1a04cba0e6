import { errorMessage } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { Batcher, memoizeBy } from "~db/batch-calls";
import { MAX_REFUSALS_KEPT, type NewDelivery, storeRefusals } from "./deliveries";

const batcherFor = memoizeBy(
  ({ db, log }: Services) =>
    new Batcher<NewDelivery, void>({ limit: MAX_REFUSALS_KEPT, concurrency: 1 }, async (take) => {
      const rows = take();
      try {
        await db.write((tx) => storeRefusals(tx, rows), "none");
      } catch (error) {
        log.error({ refusals: rows.length, error: errorMessage(error) }, "Refusals could not be logged");
      }
      return [];
    }),
);

/** Never throws. Drops the row if as many are already waiting as the log keeps. */
export async function logRefusal(services: Services, row: NewDelivery): Promise<void> {
  const batcher = batcherFor(services);
  if (batcher.waitingCount < MAX_REFUSALS_KEPT) await batcher.add(row);
}
