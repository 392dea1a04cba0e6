import { createHmac } from "node:crypto";
import { seconds } from "~/demo/stripe/render/view";

export type SignedDelivery = {
  body: string;
  headers: { "content-type": string; "stripe-signature": string };
};

/** Several secrets give several signatures, as while a secret is being rolled. */
export function sign(payload: object, secrets: string | string[], time: number): SignedDelivery {
  // Indented as Stripe's are, so that a receiver which verifies re-serialised JSON fails here too.
  const body = JSON.stringify(payload, null, 2);
  const timestamp = seconds(time);
  const signatures = [secrets]
    .flat()
    .map((secret) => `v1=${createHmac("sha256", secret).update(`${timestamp}.${body}`).digest("hex")}`);
  return {
    body,
    headers: {
      "content-type": "application/json; charset=utf-8",
      "stripe-signature": `t=${timestamp},${signatures.join(",")}`,
    },
  };
}
