// Drafts `app.members`, for accounts that have several people.
import { type Accounts, describeAccounts } from "./accounts";
import type { DraftContext } from "./context";
import { listAccountLinks } from "./links";
import { type Column, findColumn } from "./schema";

const PEOPLE = /(user|profile|member|person)s?$|people$/;
const MEMBERSHIPS = /member|user|profile|seat|collaborator/;
const EMAIL = /^(user)?email(address)?$/;

type Members = { query: string; columns: Column[] };

export async function draftMembers(context: DraftContext, { table, key }: Accounts): Promise<Members | null> {
  if (PEOPLE.test(table.plain)) return null;
  // A table of memberships comes before a table of users, whose column may hold only the team that they last opened.
  const candidates = context.tables
    .filter(
      ({ plain, kind }) =>
        kind !== "view" && MEMBERSHIPS.test(plain) && !/invit|request|log|event/.test(plain),
    )
    .sort((a, b) => Number(/^(user|profile)s?$/.test(a.plain)) - Number(/^(user|profile)s?$/.test(b.plain)));

  for (const members of candidates) {
    const links = listAccountLinks(context.tables, members);
    const account = links.find(({ to }) => to === key)?.from;
    if (!account) continue;
    const select = (alias: string, email: Column) =>
      `select m.${account.sql} as account_id, ${alias}.${email.sql} as email\nfrom ${members.sql} m`;
    const own = findColumn(members, EMAIL);
    const person = links.find(({ to }) => PEOPLE.test(to.table.plain));
    // The flags name the account's columns, and not a member's.
    const email = person && (await describeAccounts({ ...context, choices: {} }, person.to.table)).email;
    if (person && email) {
      const theirs = email.join?.theirs ?? person.to;
      const join = `join ${email.column.table.sql} u on u.${theirs.sql} = m.${person.from.sql}`;
      return {
        query: `${select("u", email.column)}\n${join}`,
        columns: [account, person.from, email.column],
      };
    }
    if (own) return { query: select("m", own), columns: [account, own] };
  }
  return null;
}
