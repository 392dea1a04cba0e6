import { compareText, distinct, groupBy } from "~/model/collections";
import {
  compareSignatures,
  digestOf,
  hmacOf,
  type IncomingWebhook,
  missingHeaderError,
  type Sender,
} from "./sender";

/** A form must be sorted before it is verified. The limit stops a stranger from making that slow. */
const MAX_FORM_BYTES = 256_000;

/** Twilio signs a JSON body indirectly, by adding the body's hash to the URL. */
const bodyHashOf = ({ url }: IncomingWebhook) => new URL(url).searchParams.get("bodySHA256");

const formOf = (incoming: IncomingWebhook) =>
  new URLSearchParams(bodyHashOf(incoming) === null ? incoming.body.toString() : "");

/** Concatenates each field's name and value, sorted by name and then by value. */
function signedFields(incoming: IncomingWebhook): string {
  return [...groupBy(formOf(incoming), ([name]) => name)]
    .sort(([a], [b]) => compareText(a, b))
    .flatMap(([name, pairs]) =>
      distinct(pairs.map(([, value]) => value))
        .sort()
        .map((value) => name + value),
    )
    .join("");
}

/** Returns the URL with and without its port. Twilio signs one or the other, depending on the product. */
function urlVariants(url: string): string[] {
  const { protocol, hostname, port } = new URL(url);
  const rest = url.replace(/^https?:\/\/[^/?]*/i, "");
  const withPort = `:${port || (protocol === "https:" ? 443 : 80)}`;
  return [withPort, ""].map((part) => `${protocol}//${hostname}${part}${rest}`);
}

const signatureOf = (url: string, fields: string, secret: string) =>
  hmacOf("sha1", secret, url, fields).toString("base64");

/** Twilio signs no timestamp, and its callbacks have no id. */
export const twilio: Sender = {
  storedHeaders: ["i-twilio-idempotency-token"],
  storesQuery: true,
  verify(incoming, secrets) {
    const { body, headers, url } = incoming;
    const [signature, hash] = [headers["x-twilio-signature"], bodyHashOf(incoming)];
    if (!signature) return missingHeaderError("X-Twilio-Signature");
    if (hash === null && body.length > MAX_FORM_BYTES)
      return {
        refusal: "malformed_signature",
        message: "The form is larger than 256 kB, so it is not Twilio's.",
      };

    const fields = signedFields(incoming);
    const expected = urlVariants(url).flatMap((variant) =>
      secrets.map((secret) => signatureOf(variant, fields, secret)),
    );
    const hint = "Twilio was given another address than PAIDUP_URL and this path";
    return (
      compareSignatures([signature], expected, hint) ??
      (hash === null ? null : compareSignatures([hash], [digestOf(body)]))
    );
  },
  read(incoming) {
    const form = formOf(incoming);
    const [message, call] = [form.get("MessageStatus") ?? form.get("SmsStatus"), form.get("CallStatus")];
    const type =
      form.get("EventType") ?? (message && `message.${message}`) ?? (call && `call.${call}`) ?? "event";
    return [{ id: digestOf(new URL(incoming.url).search, signedFields(incoming)), type }];
  },
  sign: (incoming, secret) => ({
    "x-twilio-signature": signatureOf(incoming.url, signedFields(incoming), secret),
  }),
  /** Twilio logs an error if the response is not TwiML. An empty `Response` element means "do nothing". */
  reply: () => ({ type: "text/xml", body: "<Response/>" }),
};
