// A lease reserves a job or a run for one process. The process renews it while it works, so the lease expires
// only if the process has died or frozen.
import { sql } from "kysely";
import { SECOND } from "~/model/time";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";

/** Another process may take over this long after the last renewal. */
export const LEASE_MS = 10 * SECOND;
const RENEWALS_PER_LEASE = 4;

export const leaseMsOf = ({ settings }: Services) => settings.leaseMs ?? LEASE_MS;

/** Returns the `leased_until` of a lease that is taken or renewed now. */
export const leaseExpiry = (services: Services) => services.clock.now() + leaseMsOf(services);

/** A condition that matches the rows that were never leased, or whose lease was released or has expired. */
export const isUnleased = (now: number) => sql<boolean>`coalesce(leased_until, 0) < ${now}`;

/** Runs `work`, and calls `renew` at intervals until it ends. */
export async function whileRenewingLease<T>(
  services: Services,
  renew: (tx: Sql, leasedUntil: number) => Promise<unknown>,
  work: () => Promise<T>,
): Promise<T> {
  // A failed renewal is ignored. At worst another process takes over, which leased work must tolerate anyway.
  const renewNow = () => services.db.write((tx) => renew(tx, leaseExpiry(services)), "none").catch(() => {});
  const timer = setInterval(renewNow, leaseMsOf(services) / RENEWALS_PER_LEASE).unref();
  try {
    return await work();
  } finally {
    clearInterval(timer);
  }
}
