/** One line that rewrites itself on a terminal. In a log or a pipe it prints nothing. */
export function progressLine(stream: NodeJS.WriteStream = process.stderr) {
  return {
    show(text: string): void {
      if (stream.isTTY) stream.write(`\r\x1b[2K${text.slice(0, (stream.columns || 80) - 1)}`);
    },
    clear(): void {
      if (stream.isTTY) stream.write("\r\x1b[2K");
    },
  };
}

/** Customers choose their own names and emails, which must not be able to steer a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, " ");
}
