import { type Channel, MESSAGE_BACKOFF } from "./channel";
import { ALERT_DETAILS_HEADING } from "./notice";
import { createUnrestrictedAgent, postOnce } from "./post";

/** Slack rejects a block with longer text. */
const MAX_BLOCK_LENGTH = 3000;

const escapeText = (text: string) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** Only the link is markup. The rest is `plain_text`, which cannot mention, link or format. */
export function buildSlackPost(title: string, lines: string[], link: string, details: string[] = []): string {
  const plain = (text: string) => {
    const truncated = escapeText(text).slice(0, MAX_BLOCK_LENGTH);
    // Truncation must not leave half of an HTML entity or half of a surrogate pair.
    return { type: "plain_text", text: truncated.replace(/&\w*$|\p{Cs}$/u, ""), emoji: false };
  };
  return JSON.stringify({
    text: escapeText(title),
    mrkdwn: false,
    unfurl_links: false,
    blocks: [
      { type: "section", text: plain(title) },
      ...(lines.length > 0 ? [{ type: "section", text: plain(lines.join("\n")) }] : []),
      ...(details.length > 0
        ? [{ type: "section", text: plain([ALERT_DETAILS_HEADING, ...details].join("\n")) }]
        : []),
      {
        type: "section",
        text: { type: "mrkdwn", text: `<${escapeText(link)}|Open in PaidUp>`, verbatim: true },
      },
    ],
  });
}

export function slackChannel(): Channel {
  const dispatcher = createUnrestrictedAgent();
  return {
    backoff: MESSAGE_BACKOFF,
    batchSize: 1,
    async open({ config }) {
      const url = config.alerts.slack;
      if (!url) return { closed: "alerts.slack is no longer in the config." };
      return {
        send: async ({ body }) =>
          body === null
            ? { withdrawn: "Its text is no longer kept." }
            : postOnce({ url, body, headers: {}, dispatcher }),
      };
    },
  };
}
