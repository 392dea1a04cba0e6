import type { LeakFigure } from "~/model/leaks/figures";

export type LeakTrend = "better" | "lower" | "same" | "worse";

type Evidence = { now: LeakFigure; before: LeakFigure | null; setAside: LeakFigure };

/**
 * Compares a rate with an earlier one. Null if the figures do not show which way it went. `isChecked` means
 * that a recent run compared every account, without which a low figure shows nothing.
 */
export function trendOf({ now, before, setAside }: Evidence, isChecked: boolean): LeakTrend | null {
  if (!before) return null;
  if (now.value > before.value) return before.unknown === 0 ? "worse" : null;
  if (!isChecked || now.unknown > 0) return null;
  if (now.value === before.value) return before.unknown === 0 ? "same" : null;
  return now.value + setAside.value < before.value && setAside.unknown === 0 ? "better" : "lower";
}
