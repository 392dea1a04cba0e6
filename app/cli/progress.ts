/** Creates a status line that is overwritten in place on a terminal. A log or a pipe gets only milestones. */
export function createProgressLine() {
  const stream = process.stderr;
  let lastText = "";
  return {
    show(text: string, isMilestone = false): void {
      if (stream.isTTY) stream.write(`\r\x1b[2K${text.slice(0, (stream.columns || 80) - 1)}`);
      else if (isMilestone && text !== lastText) console.log(text);
      lastText = text;
    },
    clear(): void {
      if (stream.isTTY) stream.write("\r\x1b[2K");
    },
  };
}

/** Replaces control and bidirectional characters, so that a customer's text cannot inject escapes. */
export function sanitizeForTerminal(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, " ");
}
