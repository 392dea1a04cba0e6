import { renderToStaticMarkup } from "react-dom/server";
import type { Mode } from "~/platform/config/settings";
import { formatMoney } from "~/model/money";
import { toIso } from "~/model/time";
import { counted } from "~/model/text";
import { type Scan, type Section, sectionsOf } from "./scan";
import { ALL_AGREE, headingOf, howItWasRead, howMatched, whoIs } from "./text";

const STYLES = `
:root { color-scheme: light dark; font: 14px/1.5 system-ui, sans-serif; --line: #8884; }
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; margin-bottom: 0.25rem; }
h2 { font-size: 1.05rem; margin: 2rem 0 0.5rem; }
p { margin: 0.2rem 0; }
table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th, td { padding: 0.45rem 0.75rem 0.45rem 0; border-bottom: 1px solid var(--line); text-align: left; vertical-align: top; overflow-wrap: anywhere; }
th:first-child { width: 38%; }
th:last-child, td:last-child { width: 6rem; padding-right: 0; text-align: right; font-variant-numeric: tabular-nums; }
small { display: block; opacity: 0.75; }
mark { padding: 0.1rem 0.4rem; }
`;

/** One file to forward: it loads nothing and runs nothing. React writes the users' text as text. */
export function reportOf(scan: Scan, mode: Mode): string {
  return `<!doctype html>${renderToStaticMarkup(<Report scan={scan} mode={mode} />)}`;
}

function Report({ scan, mode }: { scan: Scan; mode: Mode }) {
  const { findings, notes, at } = scan;
  return (
    <html lang="en">
      <head>
        <meta charSet="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta httpEquiv="content-security-policy" content="default-src 'none'; style-src 'unsafe-inline'" />
        <title>PaidUp scan</title>
        <style>{STYLES}</style>
      </head>
      <body>
        <main>
          <h1>
            {findings.length === 0
              ? ALL_AGREE
              : `${counted(findings.length, "difference")} between Stripe and the app`}
          </h1>
          <p>
            Scanned by PaidUp on {toIso(at).slice(0, 16).replace("T", " at ")} UTC.{" "}
            {mode === "test" && <mark>Test mode</mark>}
          </p>
          {[...howItWasRead(scan), ...notes].map((line) => (
            <p key={line}>{line}</p>
          ))}
          {sectionsOf(scan).map((section) => (
            <Findings key={section.kind} section={section} />
          ))}
        </main>
      </body>
    </html>
  );
}

function Findings({ section }: { section: Section }) {
  return (
    <section>
      <h2>{headingOf(section)}</h2>
      <table>
        <thead>
          <tr>
            <th>Who</th>
            <th>What is wrong</th>
            <th>A month</th>
          </tr>
        </thead>
        <tbody>
          {section.findings.map((finding) => (
            <tr key={finding.key}>
              <td>
                {whoIs(finding)}
                <small>{howMatched(finding)}</small>
              </td>
              <td>{finding.message}</td>
              <td>{finding.monthly ? formatMoney(finding.monthly) : "–"}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}
