import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";

/** UTF-16 starts with a byte order mark, or with an ASCII character, one of whose two bytes is zero. */
export function utf16EncodingOf(bytes: Buffer): "utf-16le" | "utf-16be" | null {
  const start = bytes.toString("hex", 0, 2);
  if (/^(fffe|..00)/.test(start)) return "utf-16le";
  return /^(feff|00)/.test(start) ? "utf-16be" : null;
}

/**
 * Decodes UTF-8, UTF-16 or Windows-1252. The encoding is not left to a detection library, because those
 * mistake short Windows-1252 files for other code pages.
 */
export const decodeText = (bytes: Buffer) =>
  iconv.decode(bytes, utf16EncodingOf(bytes) ?? (isUtf8(bytes) ? "utf-8" : "windows-1252"));
