// The catalog has its own entries in the audit trail. These are for the rest of the config.
import { randomBytes, scryptSync } from "node:crypto";
import { recordAct } from "~/platform/audit/trail";
import { distinct } from "~/model/collections";
import type { Services } from "~/services";
import { recall, remember } from "./state";

/** Any other value may hold a secret, even a query or an address, so the trail says only that it changed. */
const SHOWN =
  /^(reconcile\.|overrides\.|oidc\.|sources\.[\w-]+\.type$|outbound\.|dunning\.enabled|alerts\.(mute|digest\.schedule)|app\.(autoFix|settleSeconds|planValues\.))/;

/** Call it at start. */
export async function auditConfig({ db, clock, config, settings }: Services): Promise<void> {
  const values = { ...config.values, ...(settings.oidc && { "oidc.issuer": settings.oidc.issuer.href }) };
  const salt = (await recall(db.read, "config"))?.salt ?? randomBytes(16).toString("hex");
  // A slow hash, since a database's password may be one that can be guessed.
  const marks = Object.fromEntries(
    Object.entries(values).map(([name, value]) => [
      name,
      SHOWN.test(name) ? value : scryptSync(value, salt, 16).toString("hex"),
    ]),
  );

  await db.write(async (tx) => {
    const last = (await recall(tx, "config"))?.marks ?? {};
    const changed = distinct(Object.keys({ ...last, ...marks })).filter((name) => last[name] !== marks[name]);
    if (changed.length === 0) return;
    const changes = changed.map((name) => describe(name, last[name], marks[name]));
    await remember(tx, "config", { salt, marks });
    await recordAct(tx, { at: clock.now(), actor: "system", action: "config.changed", details: { changes } });
  });
}

function describe(name: string, from: string | undefined, to: string | undefined): string {
  if (to === undefined) return `${name} removed`;
  if (!SHOWN.test(name)) return `${name} ${from === undefined ? "set" : "changed"}`;
  return from === undefined ? `${name} set to ${to}` : `${name} changed from ${from} to ${to}`;
}
