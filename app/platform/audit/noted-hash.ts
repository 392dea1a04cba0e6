// A hash as pages show it and as people note it.

/** Pages shorten a hash to this many characters, and no shorter start of a hash is compared. */
export const SHORT_HASH_LENGTH = 16;

export const HASH_FORMAT = `A hash has 64 characters, each a digit or a letter from a to f. Give all of it, or at least its first ${SHORT_HASH_LENGTH}.`;

/** Returns the hash, or its start, in what a person noted. Null if there is none, or too little of one. */
export function parseHash(noted: string): string | null {
  const text = noted.toLowerCase().replace(/[\s\p{Cf}"'`“”‘’]/gu, "");
  const hash = /^([0-9a-f]{1,64})[.…]*$/.exec(text)?.[1] ?? "";
  return hash.length >= SHORT_HASH_LENGTH ? hash : null;
}
