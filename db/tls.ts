// What PostgreSQL and MySQL URLs have in common in asking for TLS. Each driver reads its own spellings.
import { existsSync, readFileSync } from "node:fs";
import { errorCode, errorMessage } from "~/platform/errors";

/** Where Debian and Alpine, Red Hat, SUSE and macOS keep the certificate authorities that they trust. */
const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

/**
 * Removes the parameters whose names match from a URL, and returns them. It does not use `URL`, which refuses
 * some addresses that the drivers accept, such as a user with no host.
 */
export function takeUrlParameters(url: string, names: RegExp): { url: string; taken: Map<string, string> } {
  const [, address = "", query = ""] = /^([^?]*)\??(.*)$/s.exec(url) ?? [];
  const taken = new Map<string, string>();
  const kept = query.split("&").filter((pair) => {
    const [[name, value] = ["", ""]] = new URLSearchParams(pair);
    if (!names.test(name)) return pair !== "";
    if (value) taken.set(name, value);
    return false;
  });
  return { url: kept.length > 0 ? `${address}?${kept.join("&")}` : address, taken };
}

export function readPemFile(parameter: string, file: string): string {
  let text: string;
  try {
    text = readFileSync(file, "utf8");
  } catch (error) {
    throw new Error(`${parameter} names ${file}, which cannot be read: ${errorCode(error)}`);
  }
  if (!text.includes("-----BEGIN ")) throw new Error(`${parameter} names ${file}, which is not a PEM file`);
  return text;
}

/**
 * Reads the certificate authorities in a file. As in libpq, `system` means those of the operating system.
 * Where it has none, as in a slim container, the result is undefined, so Node.js uses its own.
 */
export function readAuthorities(parameter: string, file: string): string | undefined {
  if (file !== "system") return readPemFile(parameter, file);
  const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  const bundle = SSL_CERT_FILE || SYSTEM_BUNDLES.find((path) => existsSync(path));
  if (!bundle) return undefined;
  const files = NODE_EXTRA_CA_CERTS ? [bundle, NODE_EXTRA_CA_CERTS] : [bundle];
  return files.map((path) => readPemFile(`${parameter}=system`, path)).join("\n");
}

export type TlsFailure = "bad_file" | "expired" | "untrusted" | "wrong_host" | "not_offered" | "required";

/** These match messages, because mysql2 replaces the code of every TLS error with its own. */
const TLS_FAILURES: [TlsFailure, RegExp][] = [
  ["bad_file", /^\S+ names .*, which (cannot be read|is not a PEM file)/],
  ["expired", /certificate (has expired|is not yet valid)/],
  ["untrusted", /self.signed certificate|unable to (get|verify) .*certificate|certificate signature failure/],
  ["wrong_host", /does not match certificate's/],
  ["not_offered", /does not support (SSL|secure) connection/],
  ["required", /no encryption$|SSL[\w/ ]* required|connection is insecure|insecure transport|must use SSL/i],
];

export const COMMON_TLS_REMEDIES = {
  bad_file: "Name a PEM file that PaidUp's user can read. A relative path starts at the working folder.",
  expired:
    "Check this machine's clock, and renew the server's certificate or download the current CA certificate.",
};

export const classifyTlsFailure = (error: unknown) =>
  TLS_FAILURES.find(([, pattern]) => pattern.test(errorMessage(error)))?.[0];
