// @ts-nocheck
// PaidUp's connector, as a Base44 backend function. It needs the secret PAIDUP_CONNECTOR_SECRET.
import { createClientFromRequest } from "npm:@base44/sdk@0.8.50";
import { connector } from "paidup/sdk";
import { findByAny, toChanges, toRow } from "./shared.js";

// The entity that holds each account's plan.
const ENTITY = "User";

// Each of PaidUp's columns, with your name for it. Remove those that you do not store. You can add quantity,
// period_end (or period_end_unix), addons, status, exempt, and used_FEATURE such as used_seats.
const FIELDS = {
  id: "id",
  email: "email",
  stripe_customer_id: "stripe_customer_id",
  plan: "plan",
};

// Change this to true to stop PaidUp from writing.
const READ_ONLY = false;

// The service role reads every record. It is used only after PaidUp's signature has been verified.
const entityOf = (request) => createClientFromRequest(request).asServiceRole.entities[ENTITY];

async function list({ cursor, limit }, request) {
  // Unlike an offset, a cursor skips nothing when a record is deleted between pages.
  const page = await entityOf(request).list(cursor ? { cursor, limit } : { sort: "created_date", limit });
  return {
    data: page.items.map((record) => toRow(record, FIELDS)),
    next: page.has_more ? (page.next_cursor ?? undefined) : null,
  };
}

async function find(query, request) {
  const records = await findByAny(query, FIELDS, (field, value) =>
    entityOf(request)
      .filter({ [field]: value })
      .catch((error) => {
        // For an id that it does not know, Base44 may answer with this error in place of an empty list.
        if (field === "id" && /object not found/i.test(error.message)) return [];
        throw error;
      }),
  );
  return records.map((record) => toRow(record, FIELDS));
}

async function fix(account, request) {
  const entity = entityOf(request);
  // Base44 updates a record by its own id, which is not the account's if FIELDS.id names another field.
  const records = FIELDS.id === "id" ? [account] : await entity.filter({ [FIELDS.id]: account.id });
  if (records.length !== 1)
    throw new Error(`The account has ${records.length} records, so none was changed.`);
  await entity.update(records[0].id, toChanges(account, FIELDS));
}

Deno.serve((request) =>
  connector({
    secret: Deno.env.get("PAIDUP_CONNECTOR_SECRET"),
    list,
    find,
    fix: READ_ONLY ? undefined : fix,
    // The SDK's whole error holds the request, with the service role's token.
    onError: (error) => console.error(error.message),
  })(request),
);
