import { z } from "zod";
import { parseJson } from "~/platform/json";
import {
  compareSignatures,
  digestOf,
  hmacOf,
  missingHeaderError,
  optionalTokenSchema,
  type Sender,
} from "./sender";

const signatureOf = (algorithm: string, body: Buffer, secret: string) =>
  `${algorithm}=${hmacOf(algorithm, secret, body).toString("hex")}`;

/** GitHub signs only the body, with no timestamp. */
export const github: Sender = {
  storedHeaders: [
    "x-github-delivery",
    "x-github-enterprise-host",
    "x-github-enterprise-version",
    "x-github-event",
    "x-github-hook-id",
    "x-github-hook-installation-target-id",
    "x-github-hook-installation-target-type",
  ],
  verify({ body, headers }, secrets) {
    const signature = headers["x-hub-signature-256"];
    if (!signature) return missingHeaderError("X-Hub-Signature-256");
    return compareSignatures(
      [signature],
      secrets.map((secret) => signatureOf("sha256", body, secret)),
    );
  },
  read({ body, headers }) {
    const isForm = headers["content-type"]?.startsWith("application/x-www-form-urlencoded");
    const json = parseJson(isForm ? (new URLSearchParams(body.toString()).get("payload") ?? "") : body);
    const action = z.object({ action: optionalTokenSchema }).safeParse(json).data?.action;
    const type = [headers["x-github-event"] ?? "event", action].filter(Boolean).join(".");
    return [{ id: headers["x-github-delivery"] ?? digestOf(body), type }];
  },
  sign: ({ body }, secret) => ({
    "x-hub-signature-256": signatureOf("sha256", body, secret),
    "x-hub-signature": signatureOf("sha1", body, secret),
  }),
};
