import { type Channel, MESSAGE_BACKOFF } from "~/outbox/channel";
import { openAgent, postOnce } from "./post";

/** Slack refuses a longer text in one block. */
const MAX_BLOCK_LENGTH = 3000;

const escaped = (text: string) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** Only the link is markup. The rest is `plain_text`, in which nothing can mention, link or format. */
export function slackPost(title: string, lines: string[], link: string): string {
  const plain = (text: string) => {
    const fitted = escaped(text).slice(0, MAX_BLOCK_LENGTH);
    // A cut must not leave half an entity, or half an emoji.
    return { type: "plain_text", text: fitted.replace(/&\w*$|\p{Cs}$/u, ""), emoji: false };
  };
  return JSON.stringify({
    text: escaped(title),
    mrkdwn: false,
    unfurl_links: false,
    blocks: [
      { type: "section", text: plain(title) },
      ...(lines.length > 0 ? [{ type: "section", text: plain(lines.join("\n")) }] : []),
      {
        type: "section",
        text: { type: "mrkdwn", text: `<${escaped(link)}|Open in PaidUp>`, verbatim: true },
      },
    ],
  });
}

export function slackChannel(): Channel {
  const through = openAgent();
  return {
    backoff: MESSAGE_BACKOFF,
    atOnce: 1,
    async open({ config }) {
      const url = config.alerts.slack;
      if (!url) return { closed: "alerts.slack is no longer in the config." };
      return {
        send: async ({ body }) =>
          body === null
            ? { withdrawn: "Its text is no longer kept." }
            : postOnce({ url, body, headers: {}, through }),
      };
    },
  };
}
