// Turns a postgres:// URL into the client's settings, for PaidUp's own database and for the app's.
import { type ConnectionOptions, createSecureContext, type SecureContext } from "node:tls";
import { LRUCache } from "lru-cache";
import type pg from "pg";
import {
  COMMON_TLS_REMEDIES,
  classifyTlsFailure,
  readAuthorities,
  readPemFile,
  type TlsFailure,
  takeUrlParameters,
} from "../tls";

const TLS_PARAMETERS = /^(ssl.*|uselibpqcompat|channel_binding)$/i;
/** Other clients' ways to demand TLS. pg ignores them, and would connect in plain text. */
const OTHER_DEMANDS = /^(ssl[-_]?mode=(?!disable|prefer|allow)|sslaccept=strict)/i;

type TlsCheck = "off" | "encrypt" | "authority" | "host";

/** The `ssl` settings are built here, because pg cannot read `sslrootcert=system`, `sslcrl` or `sslpassword`. */
export function parsePostgresUrl(fullUrl: string): pg.ClientConfig & { enableChannelBinding: boolean } {
  const { url, taken: parameters } = takeUrlParameters(fullUrl, TLS_PARAMETERS);
  const check = chooseTlsCheck(parameters);
  const sslnegotiation = parameters.get("sslnegotiation") as pg.ClientConfig["sslnegotiation"];
  return {
    connectionString: url,
    // If the URL says nothing, pg follows PGSSLMODE.
    ...(check && { ssl: check !== "off" && buildTlsOptions(check, parameters) }),
    sslnegotiation,
    enableChannelBinding: (parameters.get("channel_binding") ?? "disable") !== "disable",
  };
}

/**
 * Checks as much as pg 8 does. That is more than libpq: unless the URL has `uselibpqcompat=true`, `prefer`,
 * `require` and `verify-ca` all mean `verify-full`.
 */
function chooseTlsCheck(parameters: Map<string, string>): TlsCheck | null {
  const mode = parameters.get("sslmode");
  const authority = parameters.get("sslrootcert");
  if (mode === "disable") return "off";
  if (parameters.get("uselibpqcompat") !== "true") {
    if (mode === "no-verify") return "encrypt";
  } else if (authority !== "system") {
    // Anyone can get a certificate from one of the system's authorities, so those always need the host check.
    if (mode === "prefer" || (mode === "require" && !authority)) return "encrypt";
    if (authority && (mode === "require" || mode === "verify-ca")) return "authority";
  }
  if (mode || authority || parameters.has("sslcert") || parameters.has("sslkey")) return "host";

  const ssl = parameters.get("ssl");
  if (ssl === "0" || ssl === "false") return "off";
  if (ssl === "no-verify") return "encrypt";
  const isDirect = parameters.get("sslnegotiation") === "direct";
  return ssl || isDirect || [...parameters].some((pair) => OTHER_DEMANDS.test(pair.join("=")))
    ? "host"
    : null;
}

/** Parsing a bundle of authorities blocks the process, and each read of the app opens a new connection. */
const secureContexts = new LRUCache<string, SecureContext>({ max: 4 });

function buildTlsOptions(check: TlsCheck, parameters: Map<string, string>): ConnectionOptions {
  const read = (name: string, readFile: typeof readAuthorities = readPemFile) => {
    const file = parameters.get(name);
    return file && readFile(name, file);
  };
  const files = {
    ca: read("sslrootcert", readAuthorities),
    cert: read("sslcert"),
    key: read("sslkey"),
    crl: read("sslcrl"),
    passphrase: parameters.get("sslpassword"),
  };
  const key = JSON.stringify(files);
  const secureContext = secureContexts.get(key) ?? createSecureContext(files);
  secureContexts.set(key, secureContext);
  return {
    secureContext,
    ...(check === "encrypt" && { rejectUnauthorized: false }),
    ...(check === "authority" && { checkServerIdentity: () => undefined }),
  };
}

const TLS_REMEDIES: Record<TlsFailure, string> = {
  ...COMMON_TLS_REMEDIES,
  untrusted:
    "The server's certificate is from an authority that PaidUp does not trust. Download your provider's CA certificate, and add sslmode=verify-full&sslrootcert=FILE to the URL.",
  wrong_host:
    "Use the host name that is on the server's certificate. If it has none, use sslmode=verify-ca&uselibpqcompat=true with sslrootcert=FILE.",
  not_offered: "Turn TLS on at the server or, on a private network, use sslmode=disable.",
  required:
    "The server may accept only TLS. Add sslmode=verify-full to the URL, with sslrootcert=FILE if your provider has its own CA.",
};

/** Returns what to change in the URL, if the connection failed over TLS. */
export function findTlsRemedy(error: unknown): string | undefined {
  const failure = classifyTlsFailure(error);
  return failure && TLS_REMEDIES[failure];
}
