/** From a byte order mark, or else from the zero bytes that UTF-16 gives a first ASCII letter. */
export function encodingOf([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

/** Reads text however an editor saved it: UTF-8 or UTF-16, with or without a byte order mark, or Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    // Some Node.js versions take a shortcut through Latin-1, which has no € or curly quotes, unless streaming.
    return new TextDecoder("windows-1252").decode(bytes, { stream: true });
  }
}
