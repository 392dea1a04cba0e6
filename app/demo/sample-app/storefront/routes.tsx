// All the code that an app needs to sell plans and enforce them.
import { renderToStaticMarkup } from "react-dom/server";
import type { PaidUp } from "~/sdk";
import { htmlResponse, redirectResponse, type SandboxPageResponse } from "../../stripe/pages/frame";
import {
  type StorefrontFeature,
  StorefrontFeatureList,
  StorefrontHome,
  StorefrontMessage,
  UnpaidOrderPage,
} from "./pages";

const FEATURES = { export: "Export", sso: "Single sign-on" };

export type StorefrontContext = {
  paidup: PaidUp;
  user: { id: string; email: string };
  url: URL;
  form: URLSearchParams;
  requestId: string;
};

function checkFeatures({ paidup, user, requestId }: StorefrontContext): Promise<StorefrontFeature[]> {
  return Promise.all(
    Object.entries(FEATURES).map(async ([key, name]) => ({
      name,
      answer: await paidup.check(user.id, key, { requestId }),
    })),
  );
}

export const STOREFRONT_ROUTES: Record<string, (context: StorefrontContext) => Promise<SandboxPageResponse>> =
  {
    "GET /": async (context) =>
      htmlResponse(<StorefrontHome email={context.user.email} features={await checkFeatures(context)} />),

    "GET /features": async (context) => ({
      status: 200,
      headers: { "content-type": "text/html; charset=utf-8", "cache-control": "no-store" },
      body: renderToStaticMarkup(<StorefrontFeatureList features={await checkFeatures(context)} />),
    }),

    async "POST /buy"({ paidup, user, url: { origin }, form }) {
      const sale = {
        plan: form.get("plan") ?? "",
        successUrl: `${origin}/thanks?order={ORDER_ID}`,
        cancelUrl: origin,
      };
      return redirectResponse((await paidup.checkout(user.id, sale)).url);
    },

    async "GET /thanks"({ paidup, user, url }) {
      const id = url.searchParams.get("order");
      // A plan change returns here without an order.
      if (!id) return redirectResponse("/");
      const { state, account } = await paidup.order(id);
      if (account !== user.id)
        return htmlResponse(<StorefrontMessage title="This order is not yours" />, 403);
      if (state === "paid") return redirectResponse("/");
      const page = htmlResponse(<UnpaidOrderPage state={state} />);
      return state === "pending" ? { ...page, headers: { ...page.headers, refresh: "2" } } : page;
    },

    "POST /billing": async ({ paidup, user, url }) =>
      redirectResponse((await paidup.portal(user.id, { returnUrl: url.origin })).url),
  };
