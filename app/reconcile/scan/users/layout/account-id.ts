// Tells the account's id from a row's own, which a table of subscriptions, profiles or members also has.
import { distinct, groupBy } from "~/model/collections";
import { type ColumnIndexes, normalizeHeading } from "~/reconcile/watched-app/columns";
import { type Question, UnclearFileError } from "../questions";
import { meaningOfStatus } from "../statuses";
import { columnKey, describeColumn, sampleValues, type Table } from "./table";

const OWNER_ID = /^(user|account|billable|reference)(id|uuid)$/;
const GROUP_ID = /^(workspace|team|org|organi[sz]ation|tenant|company)(id|uuid)$/;
/** A table with such a column lists organizations, and its `user_id` is their owner. */
const GROUP_NAME = /^((workspace|team|org|organi[sz]ation|company)?name|slug|company|title|domain)$/;
/** A table of users would call it `email`. */
const OWNER_EMAIL = /^((user|customer|subscriber)email|createdby)$/;

/** `perSubscription` is set if each row is a subscription, so that an account may have several. */
type AccountIdColumn = { id: number | undefined; perSubscription: boolean };

type Found = { columns: ColumnIndexes; subscription: number | undefined; free: number[] };

export function chooseAccountId(table: Table, { columns, subscription, free }: Found): AccountIdColumn {
  const plain = table.headings.map(normalizeHeading);
  const own = columns.id;
  const hasStatus = columns.status !== undefined;
  if (own === undefined || !/^(id|uuid|pk)$/.test(plain[own] ?? ""))
    return { id: own, perSubscription: hasStatus && plain[own ?? -1] === "referenceid" };

  const differing = (heading: RegExp) =>
    free.filter(
      (index) =>
        index < table.width &&
        heading.test(plain[index] ?? "") &&
        table.sample.some((cells) => cells[index] && cells[index] !== cells[own]),
    );
  const [owners, groups] = [differing(OWNER_ID), differing(GROUP_ID)];
  const others = [...owners, ...groups];
  const isSubscriptionId = own === subscription;
  const listsGroups = plain.some((heading) => GROUP_NAME.test(heading)) && !plain.includes("stripestatus");
  // A table of subscriptions would call it `status`, so these rows are the members of those groups.
  const listsMembers =
    owners.length === 0 && groups.length > 0 && plain[columns.status ?? -1] === "subscriptionstatus";
  const perSubscription =
    isSubscriptionId ||
    (hasStatus &&
      !listsMembers &&
      !listsGroups &&
      (columns.email === undefined || OWNER_EMAIL.test(plain[columns.email] ?? "")));

  const payer = columns.customer ?? subscription;
  const [paying, ...alsoPaying] = others
    // One owner may pay for several organizations with one customer.
    .filter((index) => !(listsGroups && plain[index] === "userid"))
    .filter((index) => followsPayer(table, payer, index, own));
  if (paying !== undefined && alsoPaying.length === 0)
    return { id: paying, perSubscription: perSubscription || (hasStatus && owners.includes(paying)) };

  if (perSubscription) {
    if (others.length > 1) throw new UnclearFileError([askForId(table, others)]);
    if (others.length === 1 || isSubscriptionId || columns.email !== undefined)
      return { id: others[0], perSubscription };
  }
  const [owner, another] = owners.filter((index) => plain[index] !== "referenceid" || hasStatus);
  if (owner === undefined) {
    if (hasHistoryUnderOtherIds(table, columns, own))
      throw new UnclearFileError([askWhatRowsAre(table, own)]);
    return { id: own, perSubscription: false };
  }
  // A profile has its user's id once, and `account_id` in a table of users is their team.
  const isProfile = !listsGroups && plain[owner] !== "accountid" && isUnique(table, owner);
  if (another === undefined && isProfile) return { id: owner, perSubscription: false };
  throw new UnclearFileError([askForId(table, [own, ...owners])]);
}

export const isGroupIdHeading = (heading: string) =>
  GROUP_ID.test(normalizeHeading(heading)) || /^(account|reference)id$/.test(normalizeHeading(heading));

const isUnique = (table: Table, index: number) => {
  const values = sampleValues(table, index);
  return values.length === table.sample.length && distinct(values).length === values.length;
};

function groupRows({ sample }: Table, index: number | undefined): string[][][] {
  const filled = sample.filter((cells) => /^(cus_|sub_)|@/.test(cells[index ?? -1] ?? ""));
  return [...groupBy(filled, (cells) => cells[index ?? -1]).values()];
}

const countValues = (rows: string[][], index: number) => distinct(rows.map((cells) => cells[index])).length;

/** Whether some payer is on rows with different ids of their own, and most such payers have one value in this column. */
function followsPayer(table: Table, payer: number | undefined, index: number, own: number): boolean {
  const shared = groupRows(table, payer).filter((rows) => countValues(rows, own) > 1);
  return (
    shared.filter((rows) => rows[0]?.[index] && countValues(rows, index) === 1).length > shared.length / 2
  );
}

/** Whether one payer has an ended row and a current one, with different ids. */
function hasHistoryUnderOtherIds(
  table: Table,
  { status, customer, email }: ColumnIndexes,
  own: number,
): boolean {
  if (status === undefined) return false;
  return groupRows(table, email ?? customer).some((rows) => {
    const meanings = rows.map((cells) => meaningOfStatus(cells[status] ?? ""));
    return countValues(rows, own) > 1 && meanings.includes("access") && meanings.includes("no_access");
  });
}

function askForId(table: Table, indexes: number[]): Question {
  const names = indexes.map((index) => `"${table.headings[index]}"`).join(" or ");
  return {
    text: `Which column has the id of the account that gets the plan: ${names}?`,
    flags: "Name it with --id-column.",
    choices: indexes.map((index) => ({
      label: describeColumn(table, index),
      answer: { columns: { [columnKey(table, index)]: "id" } },
    })),
  };
}

function askWhatRowsAre(table: Table, own: number): Question {
  const key = columnKey(table, own);
  return {
    text: `One payer has several rows, each with its own "${table.headings[own]}". Is each row an account, or a subscription?`,
    flags: `Pass --id-column "${key}" if each is an account, or --ignore-column "${key}" if not.`,
    choices: [
      {
        label: "Each row is an account, and one payer may have several",
        answer: { columns: { [key]: "id" } },
      },
      {
        label: "Each row is a subscription, and one account may have several",
        answer: { columns: { [key]: "ignore" } },
      },
    ],
  };
}
