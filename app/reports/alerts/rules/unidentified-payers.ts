import {
  adviseOnUnidentifiedPayers,
  countUnidentifiedPayers,
  describeUnidentifiedPayers,
} from "~/billing/findings/unseen-app";
import { getState } from "~/platform/install/state";
import type { AlertRule, RemainderCheck } from "../rule";
import { remainderOfMoved, selectLastingFindings } from "./open-findings";

/** Waits for the first run, which may still link most of them. New payers do not repeat the alert. */
export const detectUnidentifiedPayers: AlertRule = async ({ db: { read: db }, config }) => {
  const payers = (await getState(db, "importedAt")) === undefined ? 0 : await countUnidentifiedPayers(db);
  if (payers === 0) return [];
  return [
    {
      kind: "payers_unidentified",
      title: describeUnidentifiedPayers(payers),
      lines: [
        "They may well have access. Until PaidUp can tell, they are in no figure for stuck customers or leaks.",
      ],
      details: [adviseOnUnidentifiedPayers(config)],
      path: "/start",
    },
  ];
};

/** Payers who still have no account once PaidUp can tell are reported as locked out, or as billed with none. */
export const checkUnidentifiedPayersLeft: RemainderCheck = async ({ db, clock }, { raisedAt }) => {
  const unlinked = selectLastingFindings(db.read, raisedAt)
    .where("kind", "in", ["unlinked_payer", "unknown_price"])
    .where("account_id", "is", null);
  return remainderOfMoved(await unlinked.execute(), clock.now());
};
