// Stores a version of the config file, so that a process whose own file must wait can use the last good one.
// The file may hold secrets, so it is encrypted with a key that is derived from the Stripe key.
import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from "node:crypto";
import type { Config } from "~/platform/config/config";
import type { Settings } from "~/platform/config/settings";
import type { Sql } from "~db/database";
import { type ConfigVersion, getState } from "./state";

type Keys = Pick<Settings, "stripe">;

const CIPHER = "aes-256-gcm";
const [IV_BYTES, TAG_BYTES] = [12, 16];

const deriveKey = ({ stripe }: Keys, purpose: string) =>
  Buffer.from(hkdfSync("sha256", stripe.key, "", `paidup config ${purpose}`, 32));

export const fingerprintOf = ({ text }: Pick<Config, "text">, keys: Keys) =>
  createHmac("sha256", deriveKey(keys, "fingerprint")).update(text).digest("hex");

export function toConfigVersion(config: Config, keys: Keys): ConfigVersion {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv(CIPHER, deriveKey(keys, "text"), iv);
  const body = Buffer.concat([cipher.update(config.text), cipher.final()]);
  const encrypted = Buffer.concat([iv, cipher.getAuthTag(), body]).toString("base64");
  return { fingerprint: fingerprintOf(config, keys), encrypted };
}

/** Returns null if the Stripe key has changed since, or a variable that the version names is no longer set. */
export function readConfigVersion(
  version: ConfigVersion | undefined,
  keys: Keys,
  parse: Config["parseOther"],
): Config | null {
  if (!version) return null;
  try {
    const bytes = Buffer.from(version.encrypted, "base64");
    const decipher = createDecipheriv(CIPHER, deriveKey(keys, "text"), bytes.subarray(0, IV_BYTES));
    decipher.setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
    const body = bytes.subarray(IV_BYTES + TAG_BYTES);
    return parse(Buffer.concat([decipher.update(body), decipher.final()]).toString());
  } catch {
    return null;
  }
}

export const findConfigInForce = async (db: Sql, keys: Keys, parse: Config["parseOther"]) =>
  readConfigVersion(await getState(db, "configInForce"), keys, parse);

/** For commands that only read. While a saved file waits for an admin, they use the last good one. */
export async function chooseConfigToRead(
  db: Sql,
  file: Config,
  keys: Keys,
): Promise<{ config: Config; waitingConfig?: Config }> {
  const held = await getState(db, "configHeld");
  const isWaiting = held?.wasSaved && held.fingerprint === fingerprintOf(file, keys);
  const lastGood = isWaiting && (await findConfigInForce(db, keys, file.parseOther));
  return lastGood && lastGood.text !== file.text
    ? { config: lastGood, waitingConfig: file }
    : { config: file };
}
