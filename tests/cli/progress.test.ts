import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { createLoggedLines } from "~/cli/progress";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function createLines() {
  const printed = [];
  return { printed, line: createLoggedLines((text) => printed.push(text)) };
}

test("a quick command prints no progress in a pipe", () => {
  const { printed, line } = createLines();
  line.show("Reading…");
  vi.advanceTimersByTime(1900);
  line.clear();
  vi.advanceTimersByTime(60_000);
  expect(printed).toEqual([]);
});

test("a long command prints its latest step every five seconds, even while it waits", () => {
  const { printed, line } = createLines();
  for (let count = 1; count <= 30; count++) {
    line.show(`Row\x1b${count}`);
    vi.advanceTimersByTime(100);
  }
  vi.advanceTimersByTime(10_000);
  line.clear();
  expect(printed).toEqual(["Row 20 (2 s)", "Row 30 (7 s)", "Row 30 (12 s)"]);
});
