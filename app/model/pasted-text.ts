// Finds the email or id in what a person pastes from a ticket, a mail or one of the dashboard's tables.

const MAX_PASTED_LENGTH = 2000;
const MAX_TEXT_LENGTH = 320;

/** Between two letters of scripts such as Persian, a joiner is part of the spelling. */
const INVISIBLE = /(?!(?<=\P{ASCII})[\u200c\u200d]\P{ASCII})[\p{Default_Ignorable_Code_Point}\p{Cc}\p{Cs}]/gu;
const SEPARATORS = /[\s<>()[\]{},;:"“”„«»|`*]+/u;
const WRAPPING = /^[\s<>()[\]{}"'“”„‘’«»`*,;:]+|[\s<>()[\]{}"'“”„‘’«»`*,;:.!?…。、，；：！？）]+$/gu;
/** Whatever follows an email with no space, such as "’s" or a dash. */
const AFTER_DOMAIN = /(@[\p{L}\p{M}\p{N}.-]*[\p{L}\p{M}\p{N}])[^@_]*$/u;
const STRIPE_ID = /^(cus|sub|in|cs|evt|ch|py|pi|re|dp|du|price|prod)_\w{6,}$/i;

export const isWholeEmail = (text: string) => /^[^\s@]+@[^\s@]+\.[\p{L}\p{N}-]+$/u.test(text);

/** `isShortened` is set if the text ended in an ellipsis, as an id does in a narrow column. */
export type PastedText = { text: string; isShortened: boolean };

export function parsePastedText(pasted: string): PastedText {
  const whole = pasted
    .slice(0, MAX_PASTED_LENGTH)
    .replace(/\s+/gu, " ")
    .replace(INVISIBLE, "")
    .normalize("NFC")
    .trim();
  const words = listWords(whole);
  const found = findEmail(whole) ?? findIdInDashboardUrl(words) ?? words.find((word) => STRIPE_ID.test(word));
  // A single letter would match nearly everyone, so it keeps its punctuation.
  const wanted = found ?? (/..|\d/.test(unwrap(whole)) ? unwrap(whole) : whole);
  // Stripe's prefixes are in lower case, whatever a phone's keyboard makes of the first letter.
  const text = wanted.replace(STRIPE_ID, (id, prefix: string) =>
    prefix.toLowerCase().concat(id.slice(prefix.length)),
  );
  return {
    text: text.slice(0, MAX_TEXT_LENGTH),
    isShortened: /(…|\.\.\.)$/.test(whole) && !isWholeEmail(text),
  };
}

const unwrap = (text: string) => text.replace(WRAPPING, "");

const listWords = (text: string) => text.split(SEPARATORS).map(unwrap);

/** The address of a link or in angle brackets comes first, because the name before it may look like one too. */
function findEmail(text: string): string | undefined {
  const linked = /mailto:([^\s?>]+)/i.exec(text)?.[1] ?? (/^\S+%40\S+$/.test(text) ? text : "");
  const bracketed = /<([^<>]+)>/.exec(text)?.[1] ?? "";
  return [decodePercents(linked), bracketed, text]
    .flatMap(listWords)
    .map((word) => word.replace(AFTER_DOMAIN, "$1"))
    .find(isWholeEmail)
    ?.replaceAll("’", "'");
}

function decodePercents(text: string): string {
  try {
    return decodeURIComponent(text).replace(INVISIBLE, "");
  } catch {
    return text;
  }
}

function findIdInDashboardUrl(words: string[]): string | undefined {
  const path = words
    .map((word) => /^(?:\/\/)?dashboard\.stripe\.com(\/[^?#]*)/i.exec(word)?.[1])
    .find(Boolean);
  return path?.split("/").findLast((part) => /^(?!acct_)[a-z]{2,5}_\w+$/.test(part));
}
