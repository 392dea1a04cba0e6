import type { ReactElement, ReactNode } from "react";
import { renderToStaticMarkup } from "react-dom/server";
import { formatMoney } from "~/model/money";
import type { SandboxPrice } from "../state/records";

const STYLE = `
body { margin: 0; font: 15px/1.5 system-ui, sans-serif; color: #1c2024; background: #f4f5f7 }
header { padding: 6px 16px; font-size: 13px; text-align: center; background: #fff1cc }
main { max-width: 30rem; margin: 3rem auto; padding: 1.5rem 2rem; background: #fff; border: 1px solid #dfe1e6; border-radius: 10px }
@media (max-width: 36rem) { main { margin: 1rem; padding: 1rem } }
h1 { margin: 0; font-size: 1.35rem } h2 { margin: 1.5rem 0 0; font-size: 1rem } p { margin: .5rem 0; overflow-wrap: anywhere }
small, .quiet { color: #5a616b } a { color: #3d4bc7 }
form { display: flex; flex-wrap: wrap; gap: .5rem; margin: .75rem 0 }
button { padding: .45rem .9rem; font: inherit; color: inherit; background: #fff; border: 1px solid #b9bec7; border-radius: 6px; cursor: pointer }
button.main { color: #fff; background: #3d4bc7; border-color: #3d4bc7 }
.row { display: flex; gap: 1rem; justify-content: space-between; align-items: center; padding: .6rem 0; border-top: 1px solid #e8e9ed }
.row form { margin: 0 } .row small { display: block }
`;

type Props = { title: string; banner: string; children: ReactNode };

/** The layout of the stand-in's hosted pages and of the sample app's pages. */
export function SandboxPageFrame({ title, banner, children }: Props) {
  return (
    <html lang="en">
      <head>
        <meta charSet="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{title}</title>
        <link rel="icon" href="data:," />
        <style dangerouslySetInnerHTML={{ __html: STYLE }} />
      </head>
      <body>
        <header>{banner}</header>
        <main>
          <h1>{title}</h1>
          {children}
        </main>
      </body>
    </html>
  );
}

export type SandboxPageResponse = { status: number; headers: Record<string, string>; body: string };

export const htmlResponse = (page: ReactElement, status = 200): SandboxPageResponse => ({
  status,
  headers: { "content-type": "text/html; charset=utf-8", "cache-control": "no-store" },
  body: `<!doctype html>${renderToStaticMarkup(page)}`,
});

export const redirectResponse = (location: string, headers = {}): SandboxPageResponse => ({
  status: 303,
  headers: { location: encodeURI(location).replaceAll("%25", "%"), ...headers },
  body: "",
});

export const SANDBOX_BANNER = "A stand-in for Stripe. No money moves.";

export function formatSandboxPrice({ interval }: SandboxPrice, amount: number, currency: string): string {
  const every =
    interval && (interval.count === 1 ? ` a ${interval.unit}` : ` every ${interval.count} ${interval.unit}s`);
  return formatMoney({ amount, currency }) + (every ?? "");
}
