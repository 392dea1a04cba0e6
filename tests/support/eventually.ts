import { vi } from "vitest";

export const eventually = (attempt) => vi.waitFor(attempt, { timeout: 45_000, interval: 50 });
