import { Download } from "lucide-react";
import { formatNumber } from "~/platform/format";
import { Button } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { FindingMoney } from "~/ui/kit/money";
import { Notice } from "~/ui/kit/notice";
import { Aside, type Column, Table } from "~/ui/kit/table";
import type { ScanView } from "./scan.server";

const COLUMNS: Column<ScanView["sections"][number]["rows"][number]>[] = [
  { header: "Who", kind: "wrap", cell: ({ who }) => <span className="font-medium">{who}</span> },
  {
    header: "What is wrong",
    kind: "main",
    cell: ({ message, matched }) => (
      <>
        {message}
        <Aside>{matched}</Aside>
      </>
    ),
  },
  {
    header: "Amount",
    kind: "figure",
    from: "sm",
    cell: (finding) => <FindingMoney {...finding} />,
  },
];

/** The report comes with the scan's response, because the server stores nothing to build it from later. */
function download(html: string): void {
  const href = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  Object.assign(document.createElement("a"), { href, download: "paidup-scan.html" }).click();
  URL.revokeObjectURL(href);
}

export function ScanResult({ summary, patterns, notes, sections, report }: ScanView) {
  return (
    <>
      <Notice
        tone={summary.tone}
        title={summary.headline}
        action={
          <Button onClick={() => download(report)}>
            <Download aria-hidden />
            Download the report
          </Button>
        }
      >
        {summary.doubt}
      </Notice>
      {patterns.map(({ message, remedy }) => (
        <Notice key={message} tone="warn" title={`Probably a set-up problem: ${message}`}>
          {remedy}
        </Notice>
      ))}
      {sections.map(({ heading, rows, more }) => (
        <Card key={heading} title={heading} hint={more > 0 && `the report lists ${formatNumber(more)} more`}>
          <Table label={heading} columns={COLUMNS} rows={rows} keyOf={({ place }) => place} />
        </Card>
      ))}
      <Card title="What was compared">
        <ul className="wrap-anywhere list-disc py-3 pr-4 pl-8">
          {notes.map((note) => (
            <li key={note}>{note}</li>
          ))}
        </ul>
      </Card>
    </>
  );
}
