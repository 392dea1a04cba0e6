import { setImmediate as nextTurn } from "node:timers/promises";
import { appDriftOf } from "~/model/app-comparison";
import { type Billing, emailOf } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { paidFor } from "~/model/drift";
import { entitle, type Override } from "~/model/entitle";
import type { Problem } from "~/model/findings";
import { emailKey } from "~/model/links";
import { groupBy } from "~/model/collections";
import { problemsOf } from "~/model/problems";
import { Refusal } from "~/model/refusal";
import { accessAt } from "~/model/entitlement";
import { type Match, type MatchedBy, matchPayers } from "./match";
import type { StripeSide } from "./stripe-side";
import type { UserRow } from "~/reconcile/scan/user-row";

export type ScanFinding = Problem & { row: number | null; matchedBy: MatchedBy | null };

/** What a running PaidUp knows beyond Stripe. A scan by itself knows none of it. */
export type Known = {
  links: Map<string, string>;
  overrides: Map<string, Override[]>;
  credits: Map<string, number>;
};

export type Comparing = {
  catalog: Catalog;
  side: StripeSide;
  now: number;
  known?: Known;
  /** Plans that may explain a paid row but are never owed: with no config, a one-time product may be a pack or a mug. */
  optionalPlans?: Catalog;
};

export type Compared = { findings: ScanFinding[]; matched: Record<MatchedBy | "none", number> };

const ROWS_PER_TURN = 500;
/** With this many customer ids and not one of them in Stripe, the key is the likelier mistake. */
const IDS_THAT_PROVE_A_WRONG_KEY = 5;
const STRENGTH: MatchedBy[] = ["customer_id", "account_id", "email"];

export async function compareRows(rows: UserRow[], comparing: Comparing): Promise<Compared> {
  const { catalog, side, known } = comparing;
  const customers = rows.flatMap((row) => row.customers);
  if (customers.length >= IDS_THAT_PROVE_A_WRONG_KEY && !customers.some((customer) => side.has(customer))) {
    throw new Refusal(
      "invalid",
      `None of the ${customers.length} Stripe customers in the export exists for this key. Is it for the other mode, or another Stripe account?`,
    );
  }

  const { payers } = side;
  const matches = matchPayers(rows, payers, side, catalog, known?.links ?? new Map());
  const byRow = groupBy(matches, ({ row }) => row);
  const contested = new Set(
    matches.flatMap(({ row, rivals }) => (rivals.length > 0 ? [row, ...rivals] : [])),
  );
  const taken = new Set(matches.map(({ payer }) => payer));
  const unmatched = payers
    .filter((payer) => !taken.has(payer))
    .flatMap((payer) => unmatchedProblems(payer, comparing));
  const waiting = groupBy(unmatched, ({ email }) => emailKey(email));

  const findings = [...unmatched, ...matches.flatMap((match) => conflictOver(match, comparing))];
  const matched = { customer_id: 0, account_id: 0, email: 0, none: 0 };
  for (const [index, row] of rows.entries()) {
    if (index % ROWS_PER_TURN === 0) await nextTurn();
    const own = byRow.get(row) ?? [];
    matched[strongest(own) ?? "none"] += 1;
    const alike = row.email ? (waiting.get(emailKey(row.email)) ?? []) : [];
    findings.push(...rowProblems(row, own, { contested: contested.has(row), alike }, comparing));
  }
  return { findings, matched };
}

const strongest = (matches: Match[]) =>
  STRENGTH.find((by) => matches.some((match) => match.by === by)) ?? null;
const nameOf = (row: UserRow) => row.id ?? row.email ?? row.customers[0] ?? "";

function accessOf(billing: Billing, catalog: Catalog, now: number, overrides: Override[] = [], credits = 0) {
  return accessAt(entitle({ billing, overrides, credits, resourcesUntil: null }, catalog, now), now);
}

function rowProblems(
  row: UserRow,
  matches: Match[],
  { contested, alike }: { contested: boolean; alike: ScanFinding[] },
  { catalog, side, now, known, optionalPlans }: Comparing,
): ScanFinding[] {
  const payers = matches.map(({ payer }) => payer);
  const account = nameOf(row);
  const billing = side.billingOf(payers);
  const credits = known?.credits.get(account);
  const expected = accessOf(billing, catalog, now, known?.overrides.get(account), credits);
  const unaided = accessOf(billing, optionalPlans ?? catalog, now, [], credits);
  // Conflicts are judged between rows, above: here every claim on another id would look like one.
  const problems = problemsOf({ account, payers, billing, access: expected }, catalog, now).filter(
    ({ kind }) => kind !== "link_conflict",
  );

  const matchedByEmail = matches.filter(({ by }) => by === "email").map(({ payer }) => payer);
  const drift = appDriftOf(
    { account, row, payers, matchedByEmail, billing, expected, paidFor: unaided },
    catalog,
    side.prices,
    now,
  );
  const unclear = contested || problems.some(({ kind }) => kind === "unknown_price");
  if (drift && !row.overdue && (drift.evidence.stuck || !unclear)) {
    const possiblySame = drift.evidence.stuck ? [] : alike.flatMap(({ payer }) => payer ?? []);
    problems.push({
      ...drift,
      payer: drift.payer ?? row.customers[0] ?? null,
      evidence: { ...drift.evidence, possiblySame },
    });
  }
  return problems.map((problem) => ({
    ...problem,
    account: row.id,
    email: row.email ?? problem.email,
    actual: row.plan,
    row: row.number,
    matchedBy: matches.find(({ payer }) => payer === problem.payer)?.by ?? strongest(matches),
  }));
}

function unmatchedProblems(payer: string, { catalog, side, now }: Comparing): ScanFinding[] {
  const billing = side.billingOf([payer]);
  return problemsOf(
    { account: null, payers: [payer], billing, access: accessOf(billing, catalog, now) },
    catalog,
    now,
  ).map((problem) => ({
    ...problem,
    message: problem.message.replace(
      "no account is linked to this payer",
      "no one row has this payer's id or email",
    ),
    evidence: {
      ...problem.evidence,
      why: problem.kind === "unlinked_payer" ? undefined : problem.evidence.why,
    },
    row: null,
    matchedBy: null,
  }));
}

function conflictOver({ payer, row, rivals, by }: Match, { catalog, side, now }: Comparing): ScanFinding[] {
  if (rivals.length === 0) return [];
  const billing = side.billingOf([payer]);
  const claimants = [row, ...rivals].map(nameOf);
  return [
    {
      key: `link_conflict:${payer}`,
      kind: "link_conflict",
      cause: "unknown",
      account: row.id,
      payer,
      email: row.email ?? emailOf(billing, payer),
      expected: null,
      actual: row.plan,
      monthly: paidFor(billing, catalog, accessOf(billing, catalog, now), now),
      since: now,
      message: `Several users claim this one Stripe customer: ${claimants.slice(0, 5).join(", ")}.`,
      evidence: { claimants },
      row: row.number,
      matchedBy: by,
    },
  ];
}
