import type { Catalog } from "~/model/catalog";
import { LISTS, type ListName } from "./runs/types";
import { isStripeFailure } from "~/stripe/failure";
import { sightPage } from "~/stripe/fetch";
import { SWEEP_LISTS } from "~/stripe/lists";
import { createdIn, Readers } from "~/stripe/ranges";
import { type ActiveRun, checkpoint, skipUnreadable, warn } from "./runs/active-run";
import { fillGaps } from "./sweep/gaps";
import { stage } from "./sweep/staging";
import { oldestToRead, windowOf } from "./windows";

/** Reads Stripe's lists into staging, side by side, from wherever the run last got to. */
export async function sweep(run: ActiveRun, catalog: Catalog): Promise<void> {
  const readers = new Readers();
  // Prices come first, because they say whether anything was ever sold for good.
  const prices = LISTS.filter((list) => SWEEP_LISTS[list].type === "price");
  await readers.each(prices, (list) => readList(run, readers, list, null));
  const oldest = await oldestToRead(run.services.db.read, catalog, run.startedAt);
  const others = LISTS.filter((list) => !prices.includes(list));
  await readers.each(others, (list) => readList(run, readers, list, oldest));
  await fillGaps(run);
}

async function readList(run: ActiveRun, readers: Readers, list: ListName, oldest: number | null) {
  const { db } = run.services;
  const { type, request, required } = SWEEP_LISTS[list];
  const progress = run.report.lists[list] ?? {
    read: 0,
    state: "reading",
    ...(await windowOf(run, list, oldest)),
  };
  run.report.lists[list] = progress;
  if (progress.state !== "reading") return;

  try {
    await readers.read({
      ranges: progress.ranges,
      // Any checkpoint saves every range, so one moves on only once its page is staged. Staging twice is harmless.
      async readPage(range) {
        const page = await sightPage(run.stripe, type, request(createdIn(range)), range.cursor);
        for (const unreadable of page.unreadable) skipUnreadable(run, unreadable);
        await db.write(async (tx) => {
          await stage(tx, page.sightings);
          await checkpoint(tx, run);
        }, "locking");
        progress.read += page.count;
        return page.end;
      },
      afterPage() {
        if (progress.ranges.length === 0) progress.state = "done";
        return db.write((tx) => checkpoint(tx, run), "independent");
      },
    });
  } catch (error) {
    if (required || !isStripeFailure(error, "forbidden")) throw error;
    progress.state = "forbidden";
    warn(run, `${error.message} The run went on without them.`);
  }
}
