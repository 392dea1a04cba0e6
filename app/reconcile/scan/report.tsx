import { renderToStaticMarkup } from "react-dom/server";
import { formatMoney } from "~/model/money";
import { formatCount } from "~/model/text";
import { toIso } from "~/model/time";
import type { StripeMode } from "~/stripe/client";
import { groupScanFindings, type Scan, type ScanSection } from "./scan";
import {
  describeMatch,
  describeNoDifferences,
  describeScanInput,
  findingSubjectOf,
  formatSectionHeading,
} from "./text";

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

/** Renders one HTML file that loads nothing and runs no script. React escapes the users' text. */
export function renderScanReport(scan: Scan, mode: StripeMode): string {
  return `<!doctype html>${renderToStaticMarkup(<Report scan={scan} mode={mode} />)}`;
}

function Report({ scan, mode }: { scan: Scan; mode: StripeMode }) {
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
              ? describeNoDifferences(scan)
              : `${formatCount(findings.length, "difference")} between Stripe and the app`}
          </h1>
          <p>
            Scanned by PaidUp on {toIso(at).slice(0, 16).replace("T", " at ")} UTC.{" "}
            {mode === "test" && <mark>Test mode</mark>}
          </p>
          {[...describeScanInput(scan), ...notes].map((line) => (
            <p key={line}>{line}</p>
          ))}
          {groupScanFindings(scan).map((section) => (
            <Findings key={section.kind} section={section} />
          ))}
        </main>
      </body>
    </html>
  );
}

function Findings({ section }: { section: ScanSection }) {
  return (
    <section>
      <h2>{formatSectionHeading(section)}</h2>
      <table>
        <thead>
          <tr>
            <th>Who</th>
            <th>What is wrong</th>
            <th>At stake</th>
          </tr>
        </thead>
        <tbody>
          {section.findings.map((finding) => (
            <tr key={finding.key}>
              <td>
                {findingSubjectOf(finding)}
                <small>{describeMatch(finding)}</small>
              </td>
              <td>{finding.message}</td>
              <td>{formatAtStake(finding)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

function formatAtStake({ amount, monthly }: ScanSection["findings"][number]): string {
  if (amount) return formatMoney(amount);
  return monthly ? `${formatMoney(monthly)} a month` : "–";
}
