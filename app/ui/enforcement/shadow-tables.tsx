import { Link } from "@remix-run/react";
import type { ShadowView } from "~/billing/enforcement/shadow";
import { labelOf } from "~/model/text";
import { formatNumber } from "~/platform/format";
import { accountPath } from "~/platform/paths";
import type { ShadowTally } from "~/sdk/protocol";
import { Breakable } from "~/ui/kit/breakable";
import { Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { DECISION_REASON_LABELS } from "~/ui/labels";

type Difference = ShadowView["differences"]["data"][number];

function AccountCell({ account, email, reason }: Difference) {
  const name = <Breakable text={email ?? account} />;
  if (reason === "unknown_account") return <span className="font-medium">{name}</span>;
  return (
    <Link to={accountPath(account)} className="link font-medium">
      {name}
    </Link>
  );
}

const DIFFERENCE_COLUMNS: Column<Difference>[] = [
  { header: "Account", kind: "main", cell: (row) => <AccountCell {...row} /> },
  {
    header: "Feature, and PaidUp's reason",
    kind: "wrap",
    cell: ({ feature, reason }) => (
      <>
        {labelOf(feature)}
        <Aside>{DECISION_REASON_LABELS[reason]}</Aside>
      </>
    ),
  },
  {
    header: "Last request",
    from: "xl",
    cell: ({ requestId }) => requestId && <Id id={requestId} shorten={18} />,
  },
  { header: "Times", from: "sm", kind: "figure", cell: ({ times }) => formatNumber(times) },
  { header: "Since", from: "md", kind: "figure", cell: ({ firstAt }) => <Time at={firstAt} /> },
  { header: "Last", from: "sm", kind: "figure", cell: ({ lastAt }) => <Time at={lastAt} /> },
];

export function ShadowDifferenceTable({ list, differences }: ShadowView) {
  return (
    <Table
      label="Differences"
      columns={DIFFERENCE_COLUMNS}
      rows={differences}
      keyOf={({ seq }) => seq}
      empty={
        <Empty title={`Nobody would ${list} access`}>
          This covers only the accounts that the app has compared.
        </Empty>
      }
    />
  );
}

/** Rounds down, so that 100% means that no comparison differed. */
const formatAgreement = ({ compared, differed }: ShadowTally) =>
  `${Math.floor((1 - differed / (compared || 1)) * 1000) / 10}%`;

const TALLY_COLUMNS: Column<ShadowTally>[] = [
  {
    header: "Feature",
    kind: "main",
    cell: ({ feature }) => (feature ? labelOf(feature) : "Names that no plan has"),
  },
  { header: "Compared", kind: "figure", cell: ({ compared }) => formatNumber(compared) },
  { header: "Differed", kind: "figure", cell: ({ differed }) => formatNumber(differed) },
  { header: "Agreed", kind: "figure", cell: formatAgreement },
];

export function ShadowTallyTable({ tallies }: ShadowView) {
  return (
    <Table
      label="Comparisons by feature"
      columns={TALLY_COLUMNS}
      rows={tallies}
      keyOf={({ feature }) => feature}
    />
  );
}
