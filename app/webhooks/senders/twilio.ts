import { compareText, distinct, groupBy } from "~/model/collections";
import { digestOf, hmacOf, type Incoming, mismatch, missing, type Sender } from "~/senders/sender";

/** A form must be sorted before it can be verified, which a stranger should not be able to make slow. */
const MAX_FORM_BYTES = 256_000;

/** A JSON body is signed through its hash, which Twilio adds to the address. */
const bodyHashIn = ({ url }: Incoming) => new URL(url).searchParams.get("bodySHA256");

const formOf = (incoming: Incoming) =>
  new URLSearchParams(bodyHashIn(incoming) === null ? incoming.body.toString() : "");

/** Each name and value, with nothing between them, in order of name and then of value. */
function signedFields(incoming: Incoming): string {
  return [...groupBy(formOf(incoming), ([name]) => name)]
    .sort(([a], [b]) => compareText(a, b))
    .flatMap(([name, pairs]) =>
      distinct(pairs.map(([, value]) => value))
        .sort()
        .map((value) => name + value),
    )
    .join("");
}

/** Twilio signs with the port for some products and without it for others. */
function spellingsOf(url: string): string[] {
  const { protocol, hostname, port } = new URL(url);
  const rest = url.replace(/^https?:\/\/[^/?]*/i, "");
  const withPort = `:${port || (protocol === "https:" ? 443 : 80)}`;
  return [withPort, ""].map((part) => `${protocol}//${hostname}${part}${rest}`);
}

const signatureOf = (url: string, fields: string, secret: string) =>
  hmacOf("sha1", secret, url, fields).toString("base64");

/** Twilio signs no time, and gives a callback no id of its own. */
export const twilio: Sender = {
  keptHeaders: ["i-twilio-idempotency-token"],
  keepsQuery: true,
  verify(incoming, secrets) {
    const { body, headers, url } = incoming;
    const [given, hash] = [headers["x-twilio-signature"], bodyHashIn(incoming)];
    if (!given) return missing("X-Twilio-Signature");
    if (hash === null && body.length > MAX_FORM_BYTES)
      return {
        refusal: "malformed_signature",
        message: "The form is larger than 256 kB, so it is not Twilio's.",
      };

    const fields = signedFields(incoming);
    const expected = spellingsOf(url).flatMap((spelling) =>
      secrets.map((secret) => signatureOf(spelling, fields, secret)),
    );
    const hint = "Twilio was given another address than PAIDUP_URL and this path";
    return mismatch([given], expected, hint) ?? (hash === null ? null : mismatch([hash], [digestOf(body)]));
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
  /** Twilio logs an error for an answer that is not TwiML. This one asks it to do nothing. */
  reply: () => ({ type: "text/xml", body: "<Response/>" }),
};
