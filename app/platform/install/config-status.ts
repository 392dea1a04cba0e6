import { distinct } from "~/model/collections";
import type { Sql } from "~db/database";
import { listRunningServers } from "./servers";

type ConfigProblems = {
  /** The longest-standing reason why a server cannot use its file. */
  invalid: { message: string; since: number } | null;
  needsRestart: string[];
};

/** What any running server has found wrong with its config file or `.env`. `now` is the database's time. */
export async function loadConfigProblems(db: Sql, now: number): Promise<ConfigProblems> {
  const servers = await listRunningServers(db, now);
  const [first = null] = servers
    .flatMap(({ invalid, host }) => {
      if (!invalid) return [];
      const isEverywhere = servers.every((other) => other.host === host || other.invalid);
      return [isEverywhere ? invalid : { ...invalid, message: `On ${host}: ${invalid.message}` }];
    })
    .sort((a, b) => a.since - b.since);
  return { invalid: first, needsRestart: distinct(servers.flatMap(({ needsRestart }) => needsRestart)) };
}
