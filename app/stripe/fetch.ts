// Reads objects from Stripe, whole, as sightings.

import type Stripe from "stripe";
import { z } from "zod";
import type { Sighting } from "~/model/ordering";
import type { Stamp, StripeClient } from "./client";
import { isStripeFailure, StripeFailure, unless } from "./failure";
import { type ObjectType, READERS } from "./objects";
import { reference } from "./objects/fields";
import { type Listed, type PageParams, type PageRequest, RESOURCES } from "./resources";

const PAGE_SIZE = 100;

export type Page<Item> = { items: Item[]; stamp: Stamp /** Null on the last page. */; cursor: string | null };

export async function* pagesOf<Item extends Listed>(
  stripe: StripeClient,
  what: string,
  request: PageRequest<Item>,
): AsyncGenerator<Page<Item>> {
  let cursor: string | null = null;
  do {
    const params = pageAfter(cursor);
    const page: Page<Item> = toPage(await stripe.ask(what, (sdk) => request(sdk, params)), what);
    yield page;
    cursor = page.cursor;
  } while (cursor);
}

export async function allOf<Item extends Listed>(
  stripe: StripeClient,
  what: string,
  request: PageRequest<Item>,
) {
  const items: Item[] = [];
  for await (const page of pagesOf(stripe, what, request)) items.push(...page.items);
  return items;
}

export type ListRequest = (sdk: Stripe, params: PageParams & { expand: string[] }) => ReturnType<PageRequest>;
/** An object that is not understood, and the customer that it names. */
export type Unreadable = { customer: string | null; message: string };
export type SightedPage = {
  sightings: Sighting[];
  unreadable: Unreadable[];
  count: number;
  cursor: string | null;
};

/** Streams a list from `cursor` on. */
export async function* listSightings(
  stripe: StripeClient,
  type: ObjectType,
  request: ListRequest,
  cursor: string | null = null,
): AsyncGenerator<SightedPage> {
  let after = cursor;
  do {
    const params = pageAfter(after);
    const answered = await askExpanded(stripe, type, (sdk, paths) =>
      request(sdk, { ...params, expand: paths.map((path) => `data.${path}`) }),
    );
    const page: Page<Listed> = toPage(answered, RESOURCES[type].what);
    const sightings: Sighting[] = [];
    const unreadable: Unreadable[] = [];
    for (const object of page.items) {
      try {
        sightings.push(...(await sight(stripe, type, object, page.stamp)));
      } catch (error) {
        if (!isStripeFailure(error, "unreadable")) throw error;
        const customer =
          type === "customer"
            ? object.id
            : z.object({ customer: reference }).safeParse(object).data?.customer;
        unreadable.push({ customer: customer ?? null, message: error.message });
      }
    }
    yield { sightings, unreadable, count: page.items.length, cursor: page.cursor };
    after = page.cursor;
  } while (after);
}

export async function listAll(
  stripe: StripeClient,
  type: ObjectType,
  request: ListRequest,
): Promise<Sighting[]> {
  const sightings: Sighting[] = [];
  for await (const page of listSightings(stripe, type, request)) {
    if (page.unreadable[0]) throw new StripeFailure("unreadable", page.unreadable[0].message);
    sightings.push(...page.sightings);
  }
  return sightings;
}

/** Null if Stripe has no such object. */
export async function fetchObject(
  stripe: StripeClient,
  type: ObjectType,
  id: string,
): Promise<Sighting[] | null> {
  const found = await unless(
    "missing",
    askExpanded(stripe, type, (sdk, paths) => RESOURCES[type].retrieve(sdk, id, paths)),
  );
  return found && sight(stripe, type, found.answer, found.stamp);
}

function pageAfter(cursor: string | null): PageParams {
  return { limit: PAGE_SIZE, ...(cursor && { starting_after: cursor }) };
}

function toPage<Item extends Listed>(
  { answer, stamp }: { answer: Stripe.ApiList<Item>; stamp: Stamp },
  what: string,
): Page<Item> {
  const last = Array.isArray(answer.data) ? answer.data.at(-1) : undefined;
  // Taking a broken answer for the end of the list would make everything after it look absent.
  if (!Array.isArray(answer.data) || (answer.has_more && !last)) {
    throw new StripeFailure("rejected", `Stripe's answer for ${what} is not a list.`);
  }
  return { items: answer.data, stamp, cursor: answer.has_more && last ? last.id : null };
}

async function askExpanded<T>(
  stripe: StripeClient,
  type: ObjectType,
  request: (sdk: Stripe, paths: string[]) => Promise<Stripe.Response<T>>,
) {
  const { what, expand = [], extras = [] } = RESOURCES[type];
  const plain = () => stripe.ask(what, (sdk) => request(sdk, expand));
  if (extras.length === 0 || stripe.forbiddenExtras.has(type)) return plain();
  try {
    return await stripe.ask(what, (sdk) => request(sdk, [...expand, ...extras]));
  } catch (error) {
    if (!isStripeFailure(error, "forbidden")) throw error;
    const answered = await plain();
    stripe.forbiddenExtras.add(type);
    return answered;
  }
}

async function sight(
  stripe: StripeClient,
  type: ObjectType,
  object: Listed,
  stamp: Stamp,
): Promise<Sighting[]> {
  const { what, embedded } = RESOURCES[type];
  let reading = read(type, object);
  if (!reading.whole && embedded) {
    const data = await allOf(stripe, what, embedded.pages(object.id));
    reading = read(type, { ...object, [embedded.field]: { data, has_more: false } });
  }
  return reading.facts.map((fact) => ({ fact, ...stamp, replaced: null }));
}

function read(type: ObjectType, object: Listed) {
  try {
    return READERS[type](object);
  } catch (error) {
    if (!(error instanceof z.ZodError)) throw error;
    const field = error.issues[0]?.path.join(".");
    throw new StripeFailure(
      "unreadable",
      `Stripe's ${type} ${object.id} cannot be understood: see its "${field}".`,
    );
  }
}
