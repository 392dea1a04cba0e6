const ACRONYMS = new Set(["ai", "api", "csv", "pdf", "saml", "scim", "sla", "sms", "sso"]);

/** Formats a key as a label: `more_projects` becomes "More projects". */
export function labelOf(key: string): string {
  // Fast path: every check labels its feature, and most keys are one lowercase word.
  if (/^[a-z]+$/.test(key) && !ACRONYMS.has(key)) return key.charAt(0).toUpperCase() + key.slice(1);
  const words = key
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .split(/[\s_-]+/);
  const text = words.map((word) => (ACRONYMS.has(word) ? word.toUpperCase() : word)).join(" ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** "1 account", "1,200 accounts". */
export function formatCount(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

/** Normalises text for searching. The databases' `lower` handles only ASCII. */
export const searchKey = (text: string) => text.normalize("NFC").toLowerCase();

/** "Team × 7", or only the name if there is no quantity. */
export function withQuantity(name: string, quantity: number | null = null): string {
  return quantity === null ? name : `${name} × ${quantity.toLocaleString("en-US")}`;
}

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

export const formatMonth = (time: number) => MONTHS[new Date(time).getUTCMonth()] ?? "";

export const formatDay = (time: number) => `${new Date(time).getUTCDate()} ${formatMonth(time)}`;

/** "3 Mar 2026", in UTC. */
export const formatDate = (time: number) => `${formatDay(time)} ${new Date(time).getUTCFullYear()}`;

/** "A, B, and C". */
export const listOf = (names: string[]) => new Intl.ListFormat("en").format(names);
