// The URLs that the pages benchmark opens: each route, with filters and searches that match many rows, few
// rows and none.
import { DAY, toIso } from "~/model/time";

export type BenchSampleIds = Record<
  "customer" | "invoice" | "event" | "finding" | "message" | "endpoint" | "ownEndpoint" | "run" | "link",
  string
>;

/** The response must contain `shows`, and must have `status` (by default 200) after any redirects. */
export type BenchPageVisit = { path: string; shows: string; status?: number };

const day = (ago: number) => toIso(Date.now() - ago * DAY).slice(0, 10);
const at = (path: string, shows = "<h1", status = 200): BenchPageVisit => ({ path, shows, status });
const each = (path: string, queries: Record<string, string | undefined>) =>
  Object.entries(queries).map(([query, shows]) => at(query ? `${path}?${query}` : path, shows));
const any = undefined;
const NONE = "No delivery matches";

/** Stands for the id of the statement that each server has issued of its own data. */
export const OWN_STATEMENT = ":statement";

/** Routes that only sign in, sign out or wrap other routes. */
export const NOT_PAGES = ["sign-in_.link", "sign-in_.oidc", "sign-out", "my-webhooks.$token"];

export const buildPageVisits = ({
  customer,
  invoice,
  event,
  finding,
  message,
  endpoint,
  ownEndpoint,
  run,
  link,
}: BenchSampleIds): Record<string, BenchPageVisit[]> => ({
  $: [at("/nothing", "<h1", 404)],
  _index: [at("/", "less than they should")],
  "accounts._index": each("/accounts", {
    "": "user_0",
    "plan=pro": "user_0",
    "plan=free": any,
    "status=active": "user_0",
    "status=grace": any,
    "cursor=user_8": "user_80",
  }),
  "accounts.$id": [at("/accounts/user_7", "Goodwill"), at("/accounts/user_90", "person90@")],
  "accounts.$id_.history": each("/accounts/user_7/history", { "": "Every version", [`date=${day(1)}`]: any }),
  alerts: [at("/alerts")],
  approvals: each("/approvals", { "": any, "view=decided": any }),
  audit: each("/audit", {
    "": any,
    "action=override.granted": "user_7",
    "actor=nobody": any,
    "account=user_7": "user_7",
    [`to=${day(40)}`]: any,
  }),
  "audit_.verify": [at("/audit/verify", "intact")],
  "customers.$id": [at(`/customers/${customer}`, "user_7")],
  deliveries: each("/deliveries", {
    "": "evt_",
    "source=stripe": "evt_",
    "source=other": NONE,
    "outcome=accepted": "evt_",
    "outcome=refused": "evt_",
    "outcome=duplicate": NONE,
    "state=processed": "evt_",
    "state=dead": NONE,
    "relay=failing": NONE,
    "relay=delivered": NONE,
    "type=invoice.paid": "evt_",
    "type=no.such.type": NONE,
    "type=invoice.paid&outcome=recovered": NONE,
    "customer=user_7": "evt_",
    "customer=person7@example.com&type=invoice.paid": "evt_",
    "customer=nobody": NONE,
    [`from=${day(25)}&to=${day(15)}`]: "evt_",
    [`to=${day(40)}`]: NONE,
    [`from=${day(-1)}`]: NONE,
  }),
  "deliveries_.sent._index": each("/deliveries/sent", {
    "": "msg_",
    "state=delivered": "msg_",
    "state=dead": any,
    [`destination=${endpoint}`]: "msg_",
    "type=entitlement.changed": any,
    "type=no.such.type": any,
    "account=user_7": "msg_",
    [`from=${day(25)}&to=${day(15)}`]: "msg_",
    [`to=${day(40)}`]: any,
  }),
  "deliveries_.sent.$id": [at(`/deliveries/sent/${message}`, message)],
  doctor: [at("/doctor")],
  "endpoints._index": each("/endpoints", {
    "": endpoint,
    "account=user_1": ownEndpoint,
    "state=disabled": any,
  }),
  "endpoints.$id": each(`/endpoints/${endpoint}`, { "": "msg_", "state=dead": any }),
  "events.$id": [at(`/events/${event}`, event)],
  "exports.$id": [at("/exports/timeline.csv?account=user_7", "Goodwill")],
  findings: each("/findings", {
    "": "user_0",
    "view=other": any,
    "view=snoozed": any,
    "view=resolved": "user_",
    "view=dismissed": "user_4",
    "view=other&kind=unpaid_access": any,
    "view=other&where=app": any,
    "kind=credit_gap": any,
    "cause=never_delivered": "user_0",
    "view=resolved&where=app": any,
  }),
  "findings_.$id.preview": [at(`/findings/${finding}/preview`, "")],
  "findings_.selected": each("/findings/selected", {
    [`do=fix&${finding}=on`]: "user_",
    "incident=paidup-never_delivered": "user_",
  }),
  held: [at("/held")],
  keys: [at("/keys")],
  "leaks._index": [at("/leaks", "of MRR")],
  "leaks.invoices": each("/leaks/invoices", {
    "currency=usd": "in_open",
    "currency=usd&age=61-90": "in_open",
  }),
  "leaks.rows": each("/leaks/rows", {
    "currency=usd&measure=rate": "user_",
    "currency=usd&measure=accrued&leak=unpaid": "user_",
  }),
  "my-webhooks.$token._index": [at(link, "example.invalid")],
  "my-webhooks.$token.endpoints.$id": [at(`${link}/endpoints/${ownEndpoint}`, "example.invalid")],
  "my-webhooks.$token.messages.$id": [at(`${link}/messages/${message}`, "no such message", 404)],
  "override-history": each("/override-history", {
    "": "Goodwill",
    "staff=nobody": any,
    "account=user_7": "Goodwill",
    [`to=${day(40)}`]: any,
  }),
  overrides: each("/overrides", { "": "Goodwill", "view=expiring": "Goodwill", "view=ended": any }),
  "personal-details": [at("/personal-details?account=user_7", "person7@example.com")],
  playground: [at("/playground", "<h1", 404)],
  plans: [at("/plans")],
  profile: [at("/profile")],
  "runs._index": each("/runs", { "": run, "view=catch_up": any }),
  "runs.$id": [at(`/runs/${run}`)],
  scan: [at("/scan")],
  search: each("/search", {
    "q=example.com": "@example.com",
    "q=user_": "user_0",
    "q=person7@": "Goodwill",
    "q=Person 7x": "user_7x1",
    "q=zzz": any,
    "q=zz": any,
    "q=7x": "user_17x1",
    "q=USER_7X": "user_7x1",
    "q=nobody@example.com": any,
    "q=user_7": "Goodwill",
    [`q=${customer}`]: "Goodwill",
    [`q=${invoice}`]: "Goodwill",
    [`q=${event}`]: event,
    "q=price_pro": "user_",
    "q=ch_nothing": any,
  }),
  "search_.accounts": [at("/search/accounts?q=person7@", "user_7")],
  setup: [at("/setup")],
  shadow: each("/shadow", { "": any, "view=gain": any }),
  "sign-in": [at("/sign-in")],
  staff: [at("/staff")],
  start: [at("/start")],
  "statements._index": [at("/statements", "Revision")],
  "statements.$id": each(`/statements/${OWN_STATEMENT}`, { "": "user_", "exceptions=50": any }),
  // A download grows with the statement, so only the route is timed.
  "statements.$id_.download": [at("/statements/none/download", "no statement", 404)],
  welcome: [at("/welcome", "<h1", 403)],
});
