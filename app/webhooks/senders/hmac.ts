import { distinct } from "~/model/collections";
import type { SourceConfig } from "~/platform/config/sources";
import {
  compareSignatures,
  digestOf,
  formatUnixSeconds,
  hmacOf,
  missingHeaderError,
  parseEventType,
  type Sender,
  verifyTimestamp,
} from "./sender";

const isInMilliseconds = (timestamp = "") => /^\d{13}$/.test(timestamp);

/** Builds a sender for any service that puts an HMAC of the body in a header. */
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
    const signedPrefix = signs.slice(0, -"{body}".length).replaceAll("{timestamp}", () => timestamp);
    return prefix + hmacOf(algorithm, secret, signedPrefix, body).toString(encoding);
  }
  const normalize = (signature: string) =>
    encoding === "hex" ? signature.toLowerCase() : signature.replace(/=+$/, "");

  return {
    storedHeaders: distinct([idHeader, typeHeader, timestampHeader, ...keepHeaders]),
    verify({ body, headers }, secrets, now) {
      const absentHeader = distinct([header, timestampHeader]).find((name) => !headers[name]);
      if (absentHeader !== undefined) return missingHeaderError(absentHeader);
      const timestamp = headers[timestampHeader ?? ""] ?? "";
      const expected = secrets.map((secret) => normalize(signatureOf(body, timestamp, secret)));
      const error = compareSignatures([normalize(headers[header] ?? "")], expected);
      if (error || !timestampHeader) return error;
      return verifyTimestamp(isInMilliseconds(timestamp) ? timestamp.slice(0, -3) : timestamp, now);
    },
    read: ({ body, headers }) => [
      {
        id: headers[idHeader ?? ""] ?? digestOf(body),
        type: headers[typeHeader ?? ""] ?? parseEventType(body),
      },
    ],
    sign({ body, headers }, secret, now) {
      if (!timestampHeader) return { [header]: signatureOf(body, "", secret) };
      const timestamp = isInMilliseconds(headers[timestampHeader]) ? String(now) : formatUnixSeconds(now);
      return { [header]: signatureOf(body, timestamp, secret), [timestampHeader]: timestamp };
    },
  };
}
