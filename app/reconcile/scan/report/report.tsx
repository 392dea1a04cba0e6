import type { ReactNode } from "react";
import { renderToStaticMarkup } from "react-dom/server";
import { formatMoney } from "~/model/money";
import { toIso } from "~/model/time";
import { formatNumber } from "~/platform/format";
import { HtmlFileHead } from "~/platform/html-file";
import type { StripeMode } from "~/stripe/client";
import { groupScanFindings, type Scan, type ScanSection } from "../scan";
import { REPORT_STYLES } from "./report-styles";
import { SECTION_MEANINGS, summarizeScan } from "./summary";
import {
  describeMatch,
  describeScanInput,
  findingSubjectOf,
  formatSectionHeading,
  formatSectionMoney,
} from "./text";

/** Renders one HTML file that loads nothing and runs no script. React escapes the users' text. */
export function renderScanReport(scan: Scan, mode: StripeMode | null): string {
  return `<!doctype html>${renderToStaticMarkup(<Report scan={scan} mode={mode} />)}`;
}

function Report({ scan, mode }: { scan: Scan; mode: StripeMode | null }) {
  const sections = groupScanFindings(scan);
  const time = toIso(scan.at);
  return (
    <html lang="en">
      <HtmlFileHead title={`PaidUp scan, ${time.slice(0, 10)}`} styles={REPORT_STYLES} />
      <body>
        <main>
          <header>
            <svg viewBox="0 0 32 32" aria-hidden="true">
              <rect width="32" height="32" rx="8" fill="#544fdc" />
              <path
                d="M8 17.5l5.5 5.5L24 10m-6.5 0H24v6.5"
                fill="none"
                stroke="#fff"
                strokeWidth="3"
                strokeLinecap="round"
                strokeLinejoin="round"
              />
            </svg>
            <strong>PaidUp</strong>
            <span className="muted">Stripe compared with the app's users</span>
            {mode === "test" && <mark>Test mode</mark>}
            <time dateTime={time}>{time.slice(0, 16).replace("T", " at ")} UTC</time>
          </header>
          <Summary scan={scan} />
          {sections.length > 1 && <Contents sections={sections} />}
          {sections.map((section) => (
            <Findings key={section.kind} section={section} />
          ))}
          <section>
            <div>
              <h2>What was compared</h2>
            </div>
            <ul>
              {[...describeScanInput(scan), ...scan.notes].map((line) => (
                <li key={line}>{line}</li>
              ))}
            </ul>
          </section>
        </main>
      </body>
    </html>
  );
}

function Summary({ scan }: { scan: Scan }) {
  const { headline, doubt, figures } = summarizeScan(scan);
  return (
    <>
      <h1>{headline}</h1>
      {doubt && <aside>{doubt}</aside>}
      {scan.patterns.map(({ message, remedy }) => (
        <aside key={message}>
          <strong>Probably a set-up problem: {message}</strong>
          <p>{remedy}</p>
        </aside>
      ))}
      <dl>
        {figures.map(({ name, value, detail }) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>
              <strong>{value}</strong>
              <small>{detail}</small>
            </dd>
          </div>
        ))}
      </dl>
    </>
  );
}

function Contents({ sections }: { sections: ScanSection[] }) {
  return (
    <section>
      <div>
        <h2>Summary</h2>
      </div>
      <MoneyTable subject="Finding" detail="What it means">
        {sections.map((section) => (
          <tr key={section.kind}>
            <td>
              <a href={`#${section.kind}`}>{section.title}</a>: {formatNumber(section.findings.length)}
            </td>
            <td>{SECTION_MEANINGS[section.kind]}</td>
            <td className="figure">{formatSectionMoney(section) || "–"}</td>
          </tr>
        ))}
      </MoneyTable>
    </section>
  );
}

function Findings({ section }: { section: ScanSection }) {
  return (
    <section id={section.kind}>
      <div>
        <h2>{formatSectionHeading(section)}</h2>
        <p className="muted">{SECTION_MEANINGS[section.kind]}</p>
      </div>
      <MoneyTable subject="Who" detail="What is wrong">
        {section.findings.map((finding) => (
          <tr key={finding.key}>
            <td>
              <strong>{findingSubjectOf(finding)}</strong>
              <small>{describeMatch(finding)}</small>
            </td>
            <td>{finding.message}</td>
            <td className="figure">{formatFindingMoney(finding)}</td>
          </tr>
        ))}
      </MoneyTable>
    </section>
  );
}

function MoneyTable({ subject, detail, children }: { subject: string; detail: string; children: ReactNode }) {
  return (
    <table>
      <thead>
        <tr>
          <th>{subject}</th>
          <th>{detail}</th>
          <th className="figure">Amount</th>
        </tr>
      </thead>
      <tbody>{children}</tbody>
    </table>
  );
}

function formatFindingMoney({ amount, monthly }: ScanSection["findings"][number]): string {
  if (amount) return formatMoney(amount);
  return monthly ? `${formatMoney(monthly)} a month` : "–";
}
