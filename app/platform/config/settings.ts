import { readFileSync } from "node:fs";
import { parse as parseDotenv } from "dotenv";
import { z } from "zod";
import { AppError, errorCode, errorMessage } from "~/platform/errors";
import type { StripeSettings } from "~/stripe/client";
import { modeOfKey } from "~/stripe/keys";
import { MIN_DATABASE_CONNECTIONS } from "~db/database";
import { decodeText } from "./text";

export type Environment = Record<string, string | undefined>;

export type OidcSettings = { issuer: URL; clientId: string; clientSecret: string; callbackUrl: string };

export type Settings = {
  stripe: StripeSettings;
  webhookSecrets: string[];
  databaseUrl: string;
  /** The most connections that this process opens to PostgreSQL. */
  databaseConnections?: number;
  apiKey: string | null;
  /** PAIDUP_URL, without a trailing slash. */
  publicUrl: string | null;
  /** Set if staff may sign in through OpenID Connect. */
  oidc?: OidcSettings;
  host: string;
  port: number;
  /** The port on which a worker, which does not listen on PORT, serves health checks and metrics. */
  workerPort?: number;
  /** Addresses and ranges whose `X-Forwarded-For` header is trusted. */
  trustedProxies?: string[];
  logLevel?: LogLevel;
  /** How long a stopping process may take to finish its work. */
  stopSeconds?: number;
  /** Not a public setting. Tests that kill a process shorten the lease, so that they wait less. */
  leaseMs?: number;
  /** Set only by `paidup demo`, never from the environment. */
  demo: boolean;
};

const MIN_API_KEY_LENGTH = 16;

const LOG_LEVELS = ["info", "warn", "error", "silent"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

const proxySchema = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]);

/** Merges `.env` with the process's variables, which win. Values are trimmed, and empty means unset. */
export function readEnvironment(processEnv: Environment = process.env, file = ".env"): Environment {
  const entries = [...Object.entries(readDotenv(file)), ...Object.entries(processEnv)];
  return Object.fromEntries(
    entries.map(([name, value]) => [name, value?.trim()]).filter(([, value]) => value),
  );
}

function readDotenv(file: string): Environment {
  try {
    return parseDotenv(decodeText(readFileSync(file)));
  } catch (error) {
    // A directory named .env is usually a Python virtual environment, so it is ignored.
    if (["ENOENT", "EISDIR"].includes(errorCode(error))) return {};
    throw new AppError("setup", `Cannot read ${file} (${errorMessage(error)}).`);
  }
}

export const readDatabaseUrl = (env: Environment) => env.PAIDUP_DATABASE_URL ?? "paidup.db";
export const readDatabaseConnections = (env: Environment) =>
  readWholeNumber(env, "PAIDUP_DATABASE_CONNECTIONS", MIN_DATABASE_CONNECTIONS);
export const readConfigPath = (env: Environment) => env.PAIDUP_CONFIG ?? "paidup.yaml";

/** The variables that a server reads only when it starts. */
export const SETTING_NAMES = [
  "STRIPE_SECRET_KEY",
  "STRIPE_WEBHOOK_SECRET",
  "STRIPE_API_URL",
  "HOST",
  "PORT",
  "PAIDUP_CONFIG",
  "PAIDUP_DATABASE_URL",
  "PAIDUP_DATABASE_CONNECTIONS",
  "PAIDUP_API_KEY",
  "PAIDUP_URL",
  "PAIDUP_OIDC_ISSUER",
  "PAIDUP_OIDC_CLIENT_ID",
  "PAIDUP_OIDC_CLIENT_SECRET",
  "PAIDUP_WORKER_PORT",
  "PAIDUP_TRUSTED_PROXIES",
  "PAIDUP_LOG_LEVEL",
  "PAIDUP_STOP_SECONDS",
];

export function readSettings(env: Environment): Settings {
  return {
    stripe: readStripeSettings(env),
    webhookSecrets: readWebhookSecrets(env),
    databaseUrl: readDatabaseUrl(env),
    databaseConnections: readDatabaseConnections(env),
    apiKey: readApiKey(env),
    publicUrl: readPublicUrl(env),
    oidc: readOidc(env),
    ...readAddress(env),
    workerPort: readPort(env, "PAIDUP_WORKER_PORT"),
    trustedProxies: readTrustedProxies(env),
    logLevel: readLogLevel(env),
    stopSeconds: readWholeNumber(env, "PAIDUP_STOP_SECONDS", 1),
    leaseMs: Number(env.PAIDUP_TEST_LEASE_MS) || undefined,
    demo: false,
  };
}

export function readStripeSettings(env: Environment): StripeSettings {
  const key = env.STRIPE_SECRET_KEY;
  if (!key) {
    throw new AppError("setup", "STRIPE_SECRET_KEY is not set: put a Stripe key in .env or the environment.");
  }
  const mode = modeOfKey(key);
  if (!mode) {
    const reason = key.startsWith("pk_") ? "is a publishable key" : "is not a Stripe key";
    throw new AppError(
      "setup",
      `STRIPE_SECRET_KEY ${reason}: it must start with sk_test_, sk_live_, rk_test_, rk_live_ or rkcs_test_.`,
    );
  }
  return { key, mode, apiUrl: readUrl(env, "STRIPE_API_URL") };
}

export function readAddress(env: Environment): { host: string; port: number } {
  return { host: env.HOST ?? "127.0.0.1", port: readPort(env, "PORT") ?? 3000 };
}

function readPort(env: Environment, name: string): number | undefined {
  const port = env[name];
  if (port === undefined) return undefined;
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65_535) {
    throw new AppError("setup", `${name} must be a number from 0 to 65535, not "${port}".`);
  }
  return Number(port);
}

function readWholeNumber(env: Environment, name: string, least: number): number | undefined {
  const value = env[name];
  if (value === undefined) return undefined;
  if (/^\d{1,4}$/.test(value) && Number(value) >= least) return Number(value);
  throw new AppError("setup", `${name} must be a whole number from ${least} to 9999, not "${value}".`);
}

function readTrustedProxies(env: Environment): string[] | undefined {
  const entries = env.PAIDUP_TRUSTED_PROXIES?.split(/[\s,]+/).filter(Boolean);
  const invalidEntry = entries?.find(
    (entry) => !proxySchema.safeParse(entry).success || entry.endsWith("/0"),
  );
  if (invalidEntry === undefined) return entries;
  throw new AppError(
    "setup",
    `PAIDUP_TRUSTED_PROXIES must list the proxies' addresses or ranges, such as 127.0.0.1, 10.0.0.0/8, not "${invalidEntry}".`,
  );
}

function readLogLevel({ PAIDUP_LOG_LEVEL: given = "info" }: Environment): LogLevel {
  const level = LOG_LEVELS.find((candidate) => candidate === given.toLowerCase());
  if (level) return level;
  throw new AppError("setup", `PAIDUP_LOG_LEVEL must be one of ${LOG_LEVELS.join(", ")}, not "${given}".`);
}

const readPublicUrl = (env: Environment) => readUrl(env, "PAIDUP_URL")?.href.replace(/\/+$/, "") ?? null;

/** Returns the base URL for links that a CLI command prints. */
export const readLinkBase = (env: Environment) =>
  getLinkBase({ publicUrl: readPublicUrl(env), port: readAddress(env).port });

export const LOOPBACK = ["127.0.0.1", "[::1]", "localhost"];

function readOidc(env: Environment): OidcSettings | undefined {
  const { PAIDUP_OIDC_CLIENT_ID: clientId, PAIDUP_OIDC_CLIENT_SECRET: clientSecret } = env;
  const [issuer, publicUrl] = [readUrl(env, "PAIDUP_OIDC_ISSUER"), readPublicUrl(env)];
  if (!issuer && !clientId && !clientSecret) return undefined;
  if (!issuer || !clientId || !clientSecret || !publicUrl) {
    throw new AppError(
      "setup",
      "Single sign-on needs PAIDUP_OIDC_ISSUER, PAIDUP_OIDC_CLIENT_ID, PAIDUP_OIDC_CLIENT_SECRET and PAIDUP_URL.",
    );
  }
  if (issuer.protocol !== "https:" && !LOOPBACK.includes(issuer.hostname))
    throw new AppError("setup", "PAIDUP_OIDC_ISSUER must start with https://, unless it is on loopback.");
  return { issuer, clientId, clientSecret, callbackUrl: `${publicUrl}/sign-in/oidc` };
}

function readWebhookSecrets(env: Environment): string[] {
  const secrets = (env.STRIPE_WEBHOOK_SECRET ?? "").split(",").map((secret) => secret.trim());
  if (secrets.some((secret) => /^([srp]k|we)_/.test(secret))) {
    throw new AppError(
      "setup",
      "STRIPE_WEBHOOK_SECRET must be the endpoint's signing secret, which starts with whsec_.",
    );
  }
  return secrets.filter(Boolean);
}

function readApiKey(env: Environment): string | null {
  const key = env.PAIDUP_API_KEY;
  if (key && key.length < MIN_API_KEY_LENGTH) {
    throw new AppError(
      "setup",
      `PAIDUP_API_KEY is too easy to guess: use at least ${MIN_API_KEY_LENGTH} characters.`,
    );
  }
  return key ?? null;
}

function readUrl(env: Environment, name: string): URL | null {
  const value = env[name];
  if (!value) return null;
  if (!/^https?:\/\//i.test(value) || !URL.canParse(value)) {
    throw new AppError("setup", `${name} must be an address that starts with http:// or https://.`);
  }
  return new URL(value);
}

/** Returns the base URL for links that are built outside an HTTP request. */
export function getLinkBase({ publicUrl, port }: Pick<Settings, "publicUrl" | "port">): string {
  return publicUrl ?? `http://127.0.0.1:${port}`;
}
