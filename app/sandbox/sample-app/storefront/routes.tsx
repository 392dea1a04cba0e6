// All that an app needs in order to sell and to enforce.
import { renderToStaticMarkup } from "react-dom/server";
import type { PaidUp } from "~/sdk";
import { type Page, redirect, show } from "~/demo/stripe/pages/frame";
import { type Feature, Features, Home, Note, Unpaid } from "~/demo/sample-app/storefront/pages";

const FEATURES = { export: "Export", sso: "Single sign-on" };

export type Visit = {
  paidup: PaidUp;
  user: { id: string; email: string };
  url: URL;
  form: URLSearchParams;
  requestId: string;
};

function featuresOf({ paidup, user, requestId }: Visit): Promise<Feature[]> {
  return Promise.all(
    Object.entries(FEATURES).map(async ([key, name]) => ({
      name,
      answer: await paidup.check(user.id, key, { requestId }),
    })),
  );
}

export const ROUTES: Record<string, (visit: Visit) => Promise<Page>> = {
  "GET /": async (visit) => show(<Home email={visit.user.email} features={await featuresOf(visit)} />),

  "GET /features": async (visit) => ({
    status: 200,
    headers: { "content-type": "text/html; charset=utf-8", "cache-control": "no-store" },
    body: renderToStaticMarkup(<Features features={await featuresOf(visit)} />),
  }),

  async "POST /buy"({ paidup, user, url: { origin }, form }) {
    const sale = {
      plan: form.get("plan") ?? "",
      successUrl: `${origin}/thanks?order={ORDER_ID}`,
      cancelUrl: origin,
    };
    return redirect((await paidup.checkout(user.id, sale)).url);
  },

  async "GET /thanks"({ paidup, user, url }) {
    const id = url.searchParams.get("order");
    // A change of plan comes back with no order.
    if (!id) return redirect("/");
    const { state, account } = await paidup.order(id);
    if (account !== user.id) return show(<Note title="This order is not yours" />, 403);
    if (state === "paid") return redirect("/");
    const page = show(<Unpaid state={state} />);
    return state === "pending" ? { ...page, headers: { ...page.headers, refresh: "2" } } : page;
  },

  "POST /billing": async ({ paidup, user, url }) =>
    redirect((await paidup.portal(user.id, { returnUrl: url.origin })).url),
};
