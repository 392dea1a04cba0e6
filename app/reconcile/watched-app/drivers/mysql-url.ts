// Turns a mysql:// URL into mysql2's options. Hosts spell TLS in many ways, of which mysql2 knows only `ssl`.
import { connect, isIP } from "node:net";
import mysql, { type ConnectionOptions, type SslOptions } from "mysql2";
import {
  COMMON_TLS_REMEDIES,
  classifyTlsFailure,
  readAuthorities,
  readPemFile,
  type TlsFailure,
  takeUrlParameters,
} from "~db/tls";

/** From the weakest to the strongest. `prefer` encrypts if the server can. */
const TLS_CHECKS = ["off", "prefer", "encrypt", "authority", "host"] as const;
type TlsCheck = (typeof TLS_CHECKS)[number];

const onOrOff = (check: TlsCheck) => ({ true: check, 1: check, false: "off", 0: "off" }) as const;

/** The spellings of MySQL's own client, libpq, Prisma, Go, JDBC and PyMySQL, without case, `-` or `_`. */
const TLS_MODES = new Map<string, Record<string, TlsCheck>>([
  [
    "sslmode",
    {
      ...{ disabled: "off", preferred: "prefer", required: "encrypt", verifyidentity: "host" },
      ...{ disable: "off", prefer: "prefer", require: "encrypt", verifyfull: "host", verifyca: "authority" },
      ...{ none: "off", allow: "prefer", noverify: "encrypt" },
    },
  ],
  ["sslaccept", { strict: "host", acceptinvalidcerts: "encrypt" }],
  ["ssl", { ...onOrOff("host"), require: "encrypt", required: "encrypt" }],
  ["tls", { ...onOrOff("host"), skipverify: "encrypt", preferred: "prefer" }],
  ["usessl", onOrOff("encrypt")],
  ["ssldisabled", { true: "off", 1: "off", false: "prefer", 0: "prefer" }],
]);
/** Like the files, these mean nothing once a mode has turned TLS off. */
const TLS_DETAILS = new Map<string, Record<string, TlsCheck>>([
  ["requiressl", onOrOff("encrypt")],
  ["verifyservercertificate", onOrOff("authority")],
  ["sslverifycert", onOrOff("authority")],
  ["sslverifyidentity", onOrOff("host")],
]);
const TLS_FILES = ["sslca", "sslrootcert", "sslcert", "sslkey"];
const TLS_PARAMETERS = /ssl|tls|certificate/i;

const normalize = (word: string) => word.toLowerCase().replaceAll(/[-_]/g, "");

/** Refuses a TLS parameter that it does not know, because ignoring one could connect in plain text. */
export function parseMysqlUrl(fullUrl: string): { options: ConnectionOptions; isTlsOptional: boolean } {
  // With `multipleStatements`, a second statement could end the read-only transaction.
  const { url } = takeUrlParameters(fullUrl.replace(/^mariadb:/, "mysql:"), /^multipleStatements$/);
  const { url: uri, taken } = takeUrlParameters(url, TLS_PARAMETERS);
  const plain = { options: { uri }, isTlsOptional: false };
  const own = readOwnSslOptions(taken.get("ssl") ?? "");
  if (own) taken.set("ssl", "required");

  const asked = [...taken].flatMap((pair) =>
    TLS_MODES.has(normalize(pair[0])) ? readTlsCheck(...pair) : [],
  );
  if (asked.length > 0 && asked.every((check) => check === "off")) return plain;
  const files = new Map<string, [parameter: string, file: string]>();
  for (const [name, value] of taken) {
    if (TLS_FILES.includes(normalize(name))) files.set(normalize(name), [name, value]);
    else asked.push(readTlsCheck(name, value));
  }
  // Prisma's `sslcert` is the authority. A client's own certificate comes with a key.
  const [key, cert] = [files.get("sslkey"), files.get("sslcert")];
  const authority = files.get("sslca") ?? files.get("sslrootcert") ?? (key ? undefined : cert);
  if (authority) asked.push("authority");
  if (key) asked.push("encrypt");

  const check = TLS_CHECKS.findLast((candidate) => asked.includes(candidate)) ?? "off";
  if (check === "off") return plain;
  // Anyone can get a certificate from a public authority, so with those the host must be checked too.
  const isPublic = authority ? authority[1] === "system" : !own?.ca;
  const checksHost = check === "host" || (check === "authority" && isPublic);
  const ssl: SslOptions = {
    ...own,
    rejectUnauthorized:
      check === "authority" || check === "host" || (own !== null && own.rejectUnauthorized !== false),
    ...(checksHost && { verifyIdentity: true }),
    ...(authority && { ca: readAuthorities(...authority) }),
    ...(key && { key: readPemFile(...key), cert: cert && readPemFile(...cert) }),
  };
  const options = { uri, ssl, ...(checksHost && socketForIpAddress(new URL(uri))) };
  return { options, isTlsOptional: check === "prefer" };
}

/** mysql2's own forms of `ssl` are its options as JSON, and the name of a set of authorities that it ships. */
function readOwnSslOptions(ssl: string): SslOptions | null {
  if (!/^\s*\{|Amazon RDS/.test(ssl)) return null;
  // mysql2 exports its parser, but declares no type for it.
  const { ConnectionConfig } = mysql as unknown as {
    ConnectionConfig: new (url: string) => { ssl: SslOptions };
  };
  return new ConnectionConfig(`mysql://host?ssl=${encodeURIComponent(ssl)}`).ssl;
}

function readTlsCheck(name: string, value: string): TlsCheck {
  const checks = TLS_MODES.get(normalize(name)) ?? TLS_DETAILS.get(normalize(name)) ?? {};
  const check = Object.hasOwn(checks, normalize(value)) ? checks[normalize(value)] : undefined;
  if (check) return check;
  throw new Error(
    `PaidUp does not know this use of ${name} in its URL. Ask for TLS with ssl-mode=REQUIRED, VERIFY_CA or VERIFY_IDENTITY, and name the CA with ssl-ca=FILE`,
  );
}

/** mysql2 gives TLS no name for an IP address, so Node.js would check the certificate against "localhost". */
function socketForIpAddress({ hostname, port }: URL): Pick<ConnectionOptions, "stream"> {
  const host = hostname.replace(/^\[(.*)\]$/, "$1");
  if (!isIP(host)) return {};
  return {
    stream: () =>
      Object.assign(connect({ host, port: Number(port || 3306), noDelay: true }), { _host: host }),
  };
}

const TLS_REMEDIES: Record<TlsFailure, string> = {
  ...COMMON_TLS_REMEDIES,
  untrusted:
    "The server's certificate is from an authority that PaidUp does not trust. Download your provider's CA certificate, and add ssl-ca=FILE to the URL.",
  wrong_host:
    "Use the host name that is on the server's certificate. If it has none, use ssl-mode=VERIFY_CA with ssl-ca=FILE.",
  not_offered: "Turn TLS on at the server or, on a private network, use ssl-mode=DISABLED.",
  required: "The server accepts only TLS. Add ssl-mode=VERIFY_IDENTITY to the URL.",
};

/** Returns what to change in the URL, if the connection failed over TLS. */
export function findMysqlTlsRemedy(error: unknown): string | undefined {
  const failure = classifyTlsFailure(error);
  return failure && TLS_REMEDIES[failure];
}
