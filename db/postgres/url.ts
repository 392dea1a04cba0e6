// Turns a postgres:// URL into the client's settings, for PaidUp's own database and for the app's.
import { type ConnectionOptions, createSecureContext, type SecureContext } from "node:tls";
import { LRUCache } from "lru-cache";
import type pg from "pg";
import { classifyTlsFailure, readAuthorities, readPemFile, type TlsFailure, takeUrlParameters } from "../tls";

const TLS_PARAMETERS =
  /^(ssl|ssl[-_]?mode|sslaccept|sslrootcert|sslcert|sslkey|sslpassword|sslcrl|uselibpqcompat|channel_binding)$/i;

type TlsCheck = "off" | "encrypt" | "authority" | "host";

/** The `ssl` settings are built here, because pg cannot read `sslrootcert=system` and ignores `verify-ca`. */
export function parsePostgresUrl(fullUrl: string): pg.ClientConfig & { enableChannelBinding: boolean } {
  const { url, taken } = takeUrlParameters(fullUrl, TLS_PARAMETERS);
  const parameters = new Map(
    [...taken].map(([name, value]) => [name.toLowerCase().replace(/[-_]/, ""), value]),
  );
  const check = chooseTlsCheck(parameters);
  return {
    connectionString: url,
    // If the URL says nothing, pg follows PGSSLMODE.
    ...(check && { ssl: check !== "off" && buildTlsOptions(check, parameters) }),
    enableChannelBinding: (parameters.get("channelbinding") ?? "disable") !== "disable",
  };
}

/**
 * libpq checks no certificate under `allow`, `prefer` and `require`. PaidUp has always checked it and its host
 * there, so only a URL that asks for less in so many words gets less.
 */
function chooseTlsCheck(parameters: Map<string, string>): TlsCheck | null {
  const hasAuthorityFile = (parameters.get("sslrootcert") ?? "system") !== "system";
  const mode = parameters.get("sslmode")?.toLowerCase();
  if (mode === "disable" || mode === "disabled") return "off";
  if (mode === "no-verify") return "encrypt";
  // Anyone can get a certificate from a public authority, so with those the host must be checked too.
  if (mode === "verify-ca" && hasAuthorityFile) return "authority";
  if (parameters.get("uselibpqcompat") === "true" && (mode === "prefer" || mode === "require")) {
    if (!parameters.has("sslrootcert")) return "encrypt";
    if (hasAuthorityFile) return "authority";
  }
  if (mode || ["sslrootcert", "sslcert", "sslkey"].some((name) => parameters.has(name))) return "host";

  const ssl = parameters.get("ssl");
  if (ssl === "0" || ssl === "false") return "off";
  if (ssl === "no-verify" || parameters.get("sslaccept") === "accept_invalid_certs") return "encrypt";
  return ssl || parameters.has("sslaccept") ? "host" : null;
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
  untrusted:
    "The server's certificate is from an authority that PaidUp does not trust. Download your provider's CA certificate, and add sslmode=verify-full&sslrootcert=FILE to the URL.",
  wrong_host:
    "Use the host name that is on the server's certificate. If it has none, use sslmode=verify-ca with sslrootcert=FILE.",
  not_offered: "Turn TLS on at the server or, on a private network, use sslmode=disable.",
  required:
    "The server may accept only TLS. Add sslmode=verify-full to the URL, with sslrootcert=FILE if your provider has its own CA.",
};

/** Returns what to change in the URL, if the connection failed over TLS. */
export function findTlsRemedy(error: unknown): string | undefined {
  const failure = classifyTlsFailure(error);
  return failure && TLS_REMEDIES[failure];
}
