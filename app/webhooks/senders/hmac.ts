import type { SourceConfig } from "~/platform/config/sources";
import { distinct } from "~/model/collections";
import { digestOf, flawInTime, hmacOf, mismatch, missing, type Sender, secondsOf, typeIn } from "~/senders/sender";

const isInMilliseconds = (timestamp = "") => /^\d{13}$/.test(timestamp);

/** For any sender that puts an HMAC of the body in a header. */
export function hmac(config: SourceConfig): Sender {
  const {
    header = "",
    algorithm = "sha256",
    encoding = "hex",
    prefix = "",
    timestampHeader,
    idHeader,
    typeHeader,
    keepHeaders = [],
  } = config;
  const { signs = timestampHeader ? "{timestamp}.{body}" : "{body}" } = config;

  function signatureOf(body: Buffer, timestamp: string, secret: string): string {
    const lead = signs.slice(0, -"{body}".length).replaceAll("{timestamp}", () => timestamp);
    return prefix + hmacOf(algorithm, secret, lead, body).toString(encoding);
  }
  const folded = (signature: string) =>
    encoding === "hex" ? signature.toLowerCase() : signature.replace(/=+$/, "");

  return {
    keptHeaders: distinct([idHeader, typeHeader, timestampHeader, ...keepHeaders]),
    verify({ body, headers }, secrets, now) {
      const lacking = distinct([header, timestampHeader]).find((name) => !headers[name]);
      if (lacking !== undefined) return missing(lacking);
      const timestamp = headers[timestampHeader ?? ""] ?? "";
      const expected = secrets.map((secret) => folded(signatureOf(body, timestamp, secret)));
      const flaw = mismatch([folded(headers[header] ?? "")], expected);
      if (flaw || !timestampHeader) return flaw;
      return flawInTime(isInMilliseconds(timestamp) ? timestamp.slice(0, -3) : timestamp, now);
    },
    read: ({ body, headers }) => [
      { id: headers[idHeader ?? ""] ?? digestOf(body), type: headers[typeHeader ?? ""] ?? typeIn(body) },
    ],
    sign({ body, headers }, secret, now) {
      if (!timestampHeader) return { [header]: signatureOf(body, "", secret) };
      const timestamp = isInMilliseconds(headers[timestampHeader]) ? String(now) : secondsOf(now);
      return { [header]: signatureOf(body, timestamp, secret), [timestampHeader]: timestamp };
    },
  };
}
