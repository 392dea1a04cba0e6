// Audits changes to the config, except for the catalog, which has its own audit entries.
import { randomBytes, scrypt } from "node:crypto";
import { promisify } from "node:util";
import { distinct } from "~/model/collections";
import { recordAudit } from "~/platform/audit/trail";
import type { Services } from "~/platform/services";
import { getState, setState } from "./state";

/** Any other value may contain a secret, even a URL, so the audit trail records only that it changed. */
const NON_SECRET_KEYS =
  /^(reconcile\.|overrides\.|oidc\.|sources\.[\w-]+\.type$|outbound\.|dunning\.enabled|alerts\.(mute|digest\.schedule)|app\.(autoFix|settleSeconds|planValues\.))/;

/** A change to one of these may change what a row of the app is taken to say. */
const APP_READING_KEYS = /^app\.(database|query|connector\.url|planValues|exempt)/;

const hashSlowly = promisify<string, string, number, Buffer>(scrypt);

/** Call this at startup, and whenever `config` is replaced. */
export async function auditConfig({ db, clock, config, settings }: Services): Promise<void> {
  const values = { ...config.values, ...(settings.oidc && { "oidc.issuer": settings.oidc.issuer.href }) };
  const salt = (await getState(db.read, "config"))?.salt ?? randomBytes(16).toString("hex");
  // Use a slow hash, because a database password may be guessable.
  const marks: Record<string, string> = {};
  for (const [name, value] of Object.entries(values))
    marks[name] = NON_SECRET_KEYS.test(name) ? value : (await hashSlowly(value, salt, 16)).toString("hex");

  await db.write(async (tx) => {
    const last = (await getState(tx, "config"))?.marks ?? {};
    const changed = distinct(Object.keys({ ...last, ...marks })).filter((name) => last[name] !== marks[name]);
    if (changed.length === 0) return;
    const changes = changed.map((name) => describeChange(name, last[name], marks[name]));
    await setState(tx, "config", { salt, marks });
    if (changed.some((name) => APP_READING_KEYS.test(name)))
      await setState(tx, "comparisonEditedAt", clock.now());
    await recordAudit(tx, {
      at: clock.now(),
      actor: "system",
      action: "config.changed",
      details: { changes },
    });
  }, "exclusive");
}

function describeChange(name: string, from: string | undefined, to: string | undefined): string {
  if (to === undefined) return `${name} removed`;
  if (!NON_SECRET_KEYS.test(name)) return `${name} ${from === undefined ? "set" : "changed"}`;
  return from === undefined ? `${name} set to ${to}` : `${name} changed from ${from} to ${to}`;
}
