import { data, type LoaderFunctionArgs } from "@remix-run/node";
import {
  Links,
  Meta,
  type MetaFunction,
  Outlet,
  Scripts,
  ScrollRestoration,
  useRouteError,
  useRouteLoaderData,
} from "@remix-run/react";
import { type ReactNode, useContext } from "react";
import { buildCookieHeader, csrfTokenFor, readCookie } from "~/admin/staff/cookies";
import { loadSession } from "~/admin/staff/guards";
import { pageTitleMeta } from "~/platform/format";
import { newToken } from "~/platform/tokens";
import { describeError, ErrorPage } from "~/ui/shell/error-page";
import { NonceContext } from "~/ui/shell/nonce";
import type { RootData } from "~/ui/shell/root-data";
import { AuthLayout, Shell } from "~/ui/shell/shell";
import { loadSidebarView } from "~/ui/shell/sidebar.server";
import { readThemeCookie } from "~/ui/shell/theme";
import "./styles.css";

/** This loader also runs before sign-in, when it reveals nothing about the install except its mode. */
export async function loader(args: LoaderFunctionArgs) {
  const { services } = args.context;
  const { settings } = services;
  const theme = readThemeCookie(args.request.headers.get("cookie"));
  const shared = { theme, now: services.clock.now(), mode: settings.stripe.mode, demo: settings.demo };

  const session = await loadSession(args);
  if (session) {
    const plans = (await services.catalog(services.db.read)).plans.map(({ key, name }) => ({ key, name }));
    const signedIn = { staff: session.staff, plans, ...(await loadSidebarView(services)) };
    return data<RootData>({ ...shared, csrf: csrfTokenFor(session.token), signedIn });
  }
  const visitor = readCookie(args.request, "visitor", settings) ?? newToken();
  const headers = buildCookieHeader("visitor", visitor, settings);
  return data<RootData>({ ...shared, csrf: csrfTokenFor(visitor), signedIn: null }, { headers });
}

export const meta: MetaFunction = ({ error }) =>
  pageTitleMeta(error ? describeError(error).title : "Dashboard");

export function Layout({ children }: { children: ReactNode }) {
  const nonce = useContext(NonceContext);
  const theme = useRouteLoaderData<RootData>("root")?.theme;
  return (
    <html lang="en" data-theme={theme}>
      <head>
        <meta charSet="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <link rel="icon" href="/favicon.svg" type="image/svg+xml" />
        <Meta />
        <Links />
      </head>
      <body className="bg-canvas font-sans text-ink text-sm antialiased">
        {children}
        <ScrollRestoration nonce={nonce} />
        <Scripts nonce={nonce} />
      </body>
    </html>
  );
}

export default function App() {
  return (
    <Shell>
      <Outlet />
    </Shell>
  );
}

export function ErrorBoundary() {
  const Frame = useRouteLoaderData("root") ? Shell : AuthLayout;
  return (
    <Frame>
      <ErrorPage error={useRouteError()} />
    </Frame>
  );
}
