/**
 * Starts a timer that does not keep the process alive, and returns a function that cancels it. Outside
 * Node.js, timers have no `unref` and need none.
 */
export function setBackgroundTimeout(ms: number, callback: () => void): () => void {
  const timer = setTimeout(callback, ms);
  Object(timer).unref?.();
  return () => clearTimeout(timer);
}
