const ACRONYMS = new Set(["ai", "api", "csv", "pdf", "saml", "scim", "sla", "sms", "sso"]);

/** `more_projects` as "More projects". */
export function labelOf(key: string): string {
  // Each check labels its feature, and most are one plain word.
  if (/^[a-z]+$/.test(key) && !ACRONYMS.has(key)) return key.charAt(0).toUpperCase() + key.slice(1);
  const words = key
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .split(/[\s_-]+/);
  const text = words.map((word) => (ACRONYMS.has(word) ? word.toUpperCase() : word)).join(" ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** "1 account", "1,200 accounts". */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

/** What a search compares. The databases' own `lower` knows only ASCII. */
export const searchKey = (text: string) => text.normalize("NFC").toLowerCase();
