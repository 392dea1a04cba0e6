// @ts-nocheck
// PaidUp's connector, as a Cloud Function for Firebase. It needs the secret PAIDUP_CONNECTOR_SECRET.
const { getApps, initializeApp } = require("firebase-admin/app");
const { FieldPath, getFirestore } = require("firebase-admin/firestore");
const { onRequest } = require("firebase-functions/v2/https");
const { connector } = require("paidup/sdk");
const { findByAny, toChanges, toRow } = require("./shared.js");

// The Firestore collection that holds each account's plan. A document's id is the account's id.
const COLLECTION = "users";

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

const collection = () => getFirestore(getApps()[0] ?? initializeApp()).collection(COLLECTION);
const toRecord = (document) => ({ ...document.data(), [FIELDS.id]: document.id });

async function list({ cursor, limit }) {
  const page = collection().orderBy(FieldPath.documentId()).limit(limit);
  const { docs } = await (cursor === null ? page : page.startAfter(cursor)).get();
  return {
    data: docs.map((document) => toRow(toRecord(document), FIELDS)),
    next: docs.length === limit ? docs.at(-1).id : null,
  };
}

async function find(query) {
  const records = await findByAny(query, FIELDS, async (field, value, column) => {
    if (column !== "id") return (await collection().where(field, "==", value).get()).docs.map(toRecord);
    // No document has such an id, and Firestore would read it as a path or refuse it.
    if (/\/|^\.\.?$|^__.*__$/.test(value)) return [];
    const document = await collection().doc(value).get();
    return document.exists ? [toRecord(document)] : [];
  });
  return records.map((record) => toRow(record, FIELDS));
}

async function fix(account) {
  // Firestore stores a Date as a Timestamp.
  const values = { ...account, period_end: account.period_end && new Date(account.period_end) };
  await collection().doc(account.id).update(toChanges(values, FIELDS));
}

// PaidUp signs its calls and has no Google identity, so the function must be public.
exports.paidup = onRequest({ invoker: "public", secrets: ["PAIDUP_CONNECTOR_SECRET"] }, async (req, res) => {
  const secret = process.env.PAIDUP_CONNECTOR_SECRET;
  const handle = connector({ secret, list, find, fix: READ_ONLY ? undefined : fix });
  // The signature covers the exact bytes, which Firebase keeps in rawBody.
  const body = req.method === "POST" ? req.rawBody : undefined;
  const response = await handle(
    new Request("http://localhost", { method: req.method, headers: req.headers, body }),
  );
  res
    .status(response.status)
    .type("json")
    .send(await response.text());
});
