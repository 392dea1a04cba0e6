/** Runs `work` again and again, never twice at once. Gives a function that stops it and waits for it. */
export function repeat(work: () => Promise<unknown>, everyMs: number): () => Promise<void> {
  let running: Promise<unknown> | null = null;
  const timer = setInterval(() => {
    running ??= work().finally(() => {
      running = null;
    });
  }, everyMs).unref();

  return async () => {
    clearInterval(timer);
    await running;
  };
}
