// Compares Stripe with the users of an app, and stores nothing.

import { nearest } from "~/platform/config/issues";
import type { Catalog } from "~/model/catalog";
import type { FindingKind } from "~/model/findings";
import { distinct } from "~/model/collections";
import { type Money, totalsByCurrency } from "~/model/money";
import { Refusal } from "~/model/refusal";
import { counted } from "~/model/text";
import { type Compared, type Comparing, compareRows, type ScanFinding } from "~/scan/compare";
import type { Users } from "./export";

export type Scan = Compared &
  Pick<Users, "columns" | "sheet"> & { at: number; rows: number; notes: string[] };

export const SECTION_TITLES: Record<FindingKind, string> = {
  locked_out: "Locked out",
  wrong_plan: "On the wrong plan",
  unpaid_access: "Have access, unpaid",
  unlinked_payer: "Pay, but match no row",
  unknown_price: "Pay for a price that no plan lists",
  link_conflict: "Share a Stripe customer",
  double_billed: "Billed twice",
  refunded_active: "Refunded, and still subscribed",
  not_collecting: "Not being charged",
  credit_gap: "Missing credits",
  stale_session: "Have a stale session",
};

export async function scanUsers(
  { rows, columns, sheet }: Users,
  comparing: Comparing,
  notes: string[] = [],
): Promise<Scan> {
  const { catalog, side, now, known } = comparing;
  const { findings, matched } = await compareRows(rows, comparing);
  const kinds = Object.keys(SECTION_TITLES);
  findings.sort(
    (a, b) =>
      kinds.indexOf(a.kind) - kinds.indexOf(b.kind) || (b.monthly?.amount ?? 0) - (a.monthly?.amount ?? 0),
  );

  const blind = !known && catalog.plans.some(({ keepWhileCredits }) => keepWhileCredits);
  const caveat = blind
    ? ["A scan knows no credit balances, so a plan that is kept while credits remain looks unpaid."]
    : [];
  const overdue = rows.filter((row) => row.overdue).length;
  if (overdue > 0) {
    caveat.push(
      `Not judged: ${counted(overdue, "user")} with the status past_due, on which apps differ. To judge them, map it to a plan, as in past_due=${catalog.defaultPlan.key}.`,
    );
  }
  return {
    at: now,
    rows: rows.length,
    columns,
    sheet,
    matched,
    findings,
    notes: [...notes, ...side.warnings, ...caveat],
  };
}

export type Section = { kind: FindingKind; title: string; monthly: Money[]; findings: ScanFinding[] };

export function sectionsOf({ findings }: Scan): Section[] {
  return distinct(findings.map(({ kind }) => kind)).map((kind) => {
    const own = findings.filter((finding) => finding.kind === kind);
    return {
      kind,
      title: SECTION_TITLES[kind],
      monthly: totalsByCurrency(distinct(own.map(({ monthly }) => monthly))),
      findings: own,
    };
  });
}

/** Reads `word=plan` pairs, as the command line and the upload form take them. */
export function parsePlanValues(pairs: string[], catalog: Catalog): Record<string, string> {
  const plans = catalog.plans.filter(({ addon }) => !addon).map(({ key }) => key);
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, word, plan = ""] = /^(.*)=([^=]+)$/.exec(pair)?.map((part) => part.trim()) ?? [];
      if (word === undefined)
        throw new Refusal("invalid", `"${pair}" must be a word and a plan, such as gold=pro.`, "planValues");
      if (plans.includes(plan)) return [word, plan];
      throw new Refusal(
        "invalid",
        `There is no base plan "${plan}"; did you mean "${nearest(plan, plans)}"?`,
        "planValues",
      );
    }),
  );
}
