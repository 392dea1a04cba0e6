// Tests each sender's own published example, and the variations of it that must be refused.
import { describe, expect, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { senderOf } from "~/webhooks/senders";

const TWILIO_URL = "https://mycompany.com/myapp.php?foo=1&bar=2";
const TWILIO_FORM =
  "CallSid=CA1234567890ABCDE&Digits=1234&From=%2B14158675309&To=%2B18005551212&Caller=%2B14158675309";
const twilio = (signature, body, url = TWILIO_URL) => ({
  source: { type: "twilio", secret: "12345" },
  headers: { "x-twilio-signature": signature },
  ...{ body, url },
});

const SLACK = {
  secret: "8f742231b10e8888abcd99yyyzzz85a5",
  at: 1_531_420_618,
  headers: {
    "x-slack-request-timestamp": "1531420618",
    "x-slack-signature": "v0=a2114d57b48eac39b9ad189dd8316235a7b4a8d21a10bd27519666489c69b503",
  },
  body: [
    "token=xyzz0WbapA4vBCDEFasx0q6G&team_id=T1DC2JH3J&team_domain=testteamnow&channel_id=G8PSS9T3V",
    "channel_name=foobar&user_id=U2CERLKJA&user_name=roadrunner&command=%2Fwebhook-collect&text=",
    "response_url=https%3A%2F%2Fhooks.slack.com%2Fcommands%2FT1DC2JH3J%2F397700885554%2F96rGlfmibIGlgcZRskXaIFfN",
    "trigger_id=398738663015.47445629121.803a0bc887a14d10d2c447fce8b6703c",
  ].join("&"),
};

/** RFC 4231 and RFC 2202, test case 2. */
const rfc = (options, signature) => ({
  source: { type: "hmac", secret: "Jefe", header: "X-Signature", ...options },
  headers: { "x-signature": signature },
  body: "what do ya want for nothing?",
});
const RFC_SHA256 = "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843";

const EXAMPLES = {
  GitHub: {
    source: { type: "github", secret: "It's a Secret to Everybody" },
    headers: {
      "x-hub-signature-256": "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17",
    },
    body: "Hello, World!",
  },
  Slack: { ...SLACK, source: { type: "slack", secret: SLACK.secret } },
  "Twilio, a form": twilio("RSOYDt4T1cUTdK1PDd93/VVr8B8=", TWILIO_FORM),
  "Twilio, signed with the port": twilio("kvajT1Ptam85bY51eRf/AJRuM3w=", TWILIO_FORM),
  "Twilio, a repeated field": twilio(
    "IK+Dwps556ElfBT0I3Rgjkr1wJU=",
    "Sid=CA123&SidAccount=AC123&Digits=5678&Digits=1234&Digits=1234",
  ),
  "Twilio, JSON": twilio(
    "a9nBmqA0ju/hNViExpshrM61xv4=",
    '{"property": "value", "boolean": true}',
    `${TWILIO_URL}&bodySHA256=0a1ff7634d9ab3b95db5c9a2dfe9416e41502b283a80c7cf19632632f96e6620`,
  ),
  "Standard Webhooks": {
    source: { type: "standard", secret: "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw" },
    at: 1_614_265_330,
    headers: {
      "webhook-id": "msg_p5jXN8AQM9LWM0D4loKWxJek",
      "webhook-timestamp": "1614265330",
      "webhook-signature": "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=",
    },
    body: '{"test": 2432232314}',
  },
  "HMAC-SHA256 in hex": rfc({}, RFC_SHA256),
  "HMAC-SHA256 in base64": rfc({ encoding: "base64" }, Buffer.from(RFC_SHA256, "hex").toString("base64")),
  "HMAC-SHA1 with a prefix": rfc(
    { algorithm: "SHA1", prefix: "sha1=" },
    "sha1=effcdf6ae5eb2fa2d27416d5f184df9c259a7c79",
  ),
  "HMAC with a timestamp, set up as Slack's": {
    ...SLACK,
    source: {
      ...{ type: "hmac", secret: SLACK.secret, header: "X-Slack-Signature", prefix: "v0=" },
      ...{ timestampHeader: "X-Slack-Request-Timestamp", signs: "v0:{timestamp}:{body}" },
    },
  },
};

const configOf = (source, name = "it") =>
  parseConfig(JSON.stringify({ plans: { pro: {} }, sources: { [name]: source } }));

describe.each(Object.entries(EXAMPLES))(
  "%s",
  (name, { source, headers, body, url = "https://example.com/", at }) => {
    const config = configOf(source).sources.get("it");
    const sender = senderOf(config);
    const incoming = { body: Buffer.from(body), headers, url };
    const now = (at ?? 0) * 1000;
    const refusal = (changes, secrets = config.secret, time = now) =>
      sender.verify({ ...incoming, ...changes }, secrets, time)?.refusal ?? null;
    const other = "b3RoZXItc2VjcmV0LW90aGVy";

    test("accepts the published example, also while secrets are rotated", () => {
      expect([refusal({}), refusal({}, [other, ...config.secret])]).toEqual([null, null]);
    });

    test("refuses a changed body, a wrong secret, a truncated signature and a missing signature", () => {
      const cut = Object.fromEntries(
        Object.entries(headers).map(([key, value]) => [key, value.slice(0, -2)]),
      );
      expect([
        refusal({ body: Buffer.from(`${body}x`) }),
        refusal({}, [other]),
        refusal({ headers: cut }),
      ]).toEqual(Array(3).fill("wrong_signature"));
      expect(refusal({ headers: {} })).toBe("no_signature");
    });

    if (!name.includes("port"))
      test("signs a relay as the sender does", () => {
        expect({ ...headers, ...sender.sign(incoming, config.secret[0], now) }).toMatchObject(headers);
        expect(refusal({ headers: { ...headers, ...sender.sign(incoming, other, now) } }, [other])).toBe(
          null,
        );
      });

    if (at)
      test("refuses a timestamp more than five minutes in the past or future", () => {
        const seconds = [300, 301, -301];
        expect(seconds.map((later) => refusal({}, config.secret, now + later * 1000))).toEqual([
          null,
          "stale_signature",
          "stale_signature",
        ]);
      });

    if (source.type === "twilio")
      test("refuses the signature for a different URL", () => {
        expect(refusal({ url: url.replace("foo=1", "foo=2") })).toBe("wrong_signature");
      });
  },
);

test.each([
  [{ type: "gitub", secret: "a" }, 'did you mean "github"'],
  [{ type: "github" }, "sources.it.secret is missing"],
  [{ type: "github", secrets: "a" }, 'did you mean "secret"'],
  [{ type: "github", secret: "a", header: "X" }, "only for the type hmac"],
  [{ type: "hmac", secret: "a" }, "header is missing"],
  [
    { type: "hmac", secret: "a", header: "X", timestampHeader: "T", signs: "{body}" },
    "must have {timestamp}",
  ],
  [{ type: "standard", secret: "whsec_" }, "must be base64"],
  [{ type: "slack", secret: "a" }, "cannot name a source", "stripe"],
  [{ type: "slack", secret: "a" }, "cannot name a source", "my source"],
])("the source %j is rejected: %s", (source, message, name = "it") => {
  expect(() => configOf(source, name)).toThrow(message);
});
