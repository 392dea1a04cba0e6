// Fetches complete objects from Stripe and converts them to observed facts.

import type Stripe from "stripe";
import { z } from "zod";
import type { ObservedFact } from "~/model/ordering";
import type { ResponseStamp, StripeClient } from "./client";
import { isStripeFailure, nullOnFailure, StripeFailure } from "./failure";
import { STRIPE_OBJECT_PARSERS, type StripeObjectType } from "./objects";
import { payerFields, payerIn } from "./objects/fields";
import type { PageEnd } from "./ranges";
import {
  STRIPE_RESOURCES,
  type StripeListItem,
  type StripePageParams,
  type StripePageRequest,
} from "./resources";

const PAGE_SIZE = 100;

type StripePage<Item> = { items: Item[]; stamp: ResponseStamp; end: PageEnd };

export async function fetchPage<Item extends StripeListItem>(
  stripe: StripeClient,
  resourceName: string,
  request: StripePageRequest<Item>,
  cursor: string | null,
): Promise<StripePage<Item>> {
  return toPage(await stripe.call(resourceName, (sdk) => request(sdk, pageAfter(cursor))), resourceName);
}

export async function* fetchPages<Item extends StripeListItem>(
  stripe: StripeClient,
  resourceName: string,
  request: StripePageRequest<Item>,
): AsyncGenerator<StripePage<Item>> {
  let cursor: string | null = null;
  do {
    const page: StripePage<Item> = await fetchPage(stripe, resourceName, request, cursor);
    yield page;
    cursor = page.end?.cursor ?? null;
  } while (cursor);
}

export async function fetchAllItems<Item extends StripeListItem>(
  stripe: StripeClient,
  resourceName: string,
  request: StripePageRequest<Item>,
) {
  const items: Item[] = [];
  for await (const page of fetchPages(stripe, resourceName, request)) items.push(...page.items);
  return items;
}

export type ListRequest = (
  sdk: Stripe,
  params: StripePageParams & { expand: string[] },
) => ReturnType<StripePageRequest>;
/** An object that could not be parsed, with its customer if it names one. */
export type UnreadableObject = { customer: string | null; message: string };
export type ObservedFactPage = {
  observations: ObservedFact[];
  unreadable: UnreadableObject[];
  count: number;
  end: PageEnd;
};

export async function fetchFactPage(
  stripe: StripeClient,
  type: StripeObjectType,
  request: ListRequest,
  cursor: string | null,
): Promise<ObservedFactPage> {
  const result = await callWithExpansions(stripe, type, (sdk, paths) =>
    request(sdk, { ...pageAfter(cursor), expand: paths.map((path) => `data.${path}`) }),
  );
  const { items, stamp, end } = toPage(result, STRIPE_RESOURCES[type].resourceName);
  const observations: ObservedFact[] = [];
  const unreadable: UnreadableObject[] = [];
  for (const object of items) {
    try {
      observations.push(...(await toObservedFacts(stripe, type, object, stamp)));
    } catch (error) {
      if (!isStripeFailure(error, "unreadable")) throw error;
      const customer =
        type === "customer" ? object.id : z.object(payerFields).transform(payerIn).safeParse(object).data;
      unreadable.push({ customer: customer ?? null, message: error.message });
    }
  }
  return { observations, unreadable, count: items.length, end };
}

export async function fetchAllFacts(
  stripe: StripeClient,
  type: StripeObjectType,
  request: ListRequest,
): Promise<ObservedFact[]> {
  const observations: ObservedFact[] = [];
  let cursor: string | null = null;
  do {
    const page: ObservedFactPage = await fetchFactPage(stripe, type, request, cursor);
    if (page.unreadable[0]) throw new StripeFailure("unreadable", page.unreadable[0].message);
    observations.push(...page.observations);
    cursor = page.end?.cursor ?? null;
  } while (cursor);
  return observations;
}

/** Returns null if Stripe has no such object. */
export async function fetchObject(
  stripe: StripeClient,
  type: StripeObjectType,
  id: string,
): Promise<ObservedFact[] | null> {
  const found = await nullOnFailure(
    "missing",
    callWithExpansions(stripe, type, (sdk, paths) => STRIPE_RESOURCES[type].retrieve(sdk, id, paths)),
  );
  return found && toObservedFacts(stripe, type, found.response, found.stamp);
}

function pageAfter(cursor: string | null): StripePageParams {
  return { limit: PAGE_SIZE, ...(cursor && { starting_after: cursor }) };
}

function toPage<Item extends StripeListItem>(
  { response, stamp }: { response: Stripe.ApiList<Item>; stamp: ResponseStamp },
  resourceName: string,
): StripePage<Item> {
  const last = Array.isArray(response.data) ? response.data.at(-1) : undefined;
  // Treating a malformed response as the end of the list would make all later objects look absent.
  if (!Array.isArray(response.data) || (response.has_more && !last)) {
    throw new StripeFailure("rejected", `Stripe's answer for ${resourceName} is not a list.`);
  }
  const [newest, oldest] = [response.data[0]?.created ?? 0, last?.created ?? 0];
  return {
    items: response.data,
    stamp,
    end: response.has_more && last ? { cursor: last.id, newest, oldest } : null,
  };
}

async function callWithExpansions<T>(
  stripe: StripeClient,
  type: StripeObjectType,
  request: (sdk: Stripe, paths: string[]) => Promise<Stripe.Response<T>>,
) {
  const { resourceName, expand = [], extras = [] } = STRIPE_RESOURCES[type];
  const callWithoutExtras = () => stripe.call(resourceName, (sdk) => request(sdk, expand));
  if (extras.length === 0 || stripe.forbiddenExtras.has(type)) return callWithoutExtras();
  try {
    return await stripe.call(resourceName, (sdk) => request(sdk, [...expand, ...extras]));
  } catch (error) {
    if (!isStripeFailure(error, "forbidden")) throw error;
    const result = await callWithoutExtras();
    stripe.forbiddenExtras.add(type);
    return result;
  }
}

async function toObservedFacts(
  stripe: StripeClient,
  type: StripeObjectType,
  object: StripeListItem,
  stamp: ResponseStamp,
): Promise<ObservedFact[]> {
  const { resourceName, embedded } = STRIPE_RESOURCES[type];
  let parsed = parseObject(type, object);
  if (!parsed.isComplete && embedded) {
    const data = await fetchAllItems(stripe, resourceName, embedded.pages(object.id));
    parsed = parseObject(type, { ...object, [embedded.field]: { data, has_more: false } });
  }
  return parsed.facts.map((fact) => ({ fact, ...stamp, replaced: null }));
}

function parseObject(type: StripeObjectType, object: StripeListItem) {
  try {
    return STRIPE_OBJECT_PARSERS[type](object);
  } catch (error) {
    if (!(error instanceof z.ZodError)) throw error;
    const field = error.issues[0]?.path.join(".");
    throw new StripeFailure(
      "unreadable",
      `Stripe's ${type} ${object.id} cannot be understood: see its "${field}".`,
    );
  }
}
