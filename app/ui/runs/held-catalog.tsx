// A change to the plans or the config that waits for an admin, and the warnings about it on other pages.
import {
  type CatalogImpact,
  catalogMustWait,
  describeHeldCatalog,
  listLosses,
  noteOrphanedOverrides,
  noteUnlistedLosses,
} from "~/model/access-change";
import { formatCount } from "~/model/text";
import { formatNumber } from "~/platform/format";
import { FrozenWhileOpen } from "~/ui/findings/frozen";
import { Card, Details } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { ExportLinks } from "~/ui/kit/export-links";
import { ActionButton } from "~/ui/kit/forms";
import { Notice, Warning } from "~/ui/kit/notice";
import { Time } from "~/ui/kit/time";
import { WouldOrphanWarning } from "~/ui/overrides/no-effect";
import { ChangeTable, type ChangeTableRow } from "./change-table";

type CatalogProps = {
  seq: number;
  heldAt: number;
  isFromFile: boolean;
  impact: CatalogImpact;
  changes: ChangeTableRow[];
};

export function HeldCatalogSection({ seq, heldAt, isFromFile, impact, changes }: CatalogProps) {
  const { losing, gaining, paying } = impact;
  const affected = losing + gaining;
  const aboutOwnFile = impact.correctsRules
    ? "The rules for set-up fees and linking changed with the upgrade. Until you release them, the earlier rules apply, and edits to the plans wait too."
    : "It is the last valid version of this server's config file. If the file is half saved or the change is a mistake, put the file right, and that version takes its place.";
  const [opener, title] =
    impact.wasSaved && !impact.wasReplaced
      ? ["Release the config", "Put the changed config in force?"]
      : ["Release the plans", "Put the changed plans in force?"];
  const outlook = impact.lacks?.length ? ", so a new customer could get less" : "";
  const actions = (
    <>
      {!isFromFile && (
        <ActionButton values={{ intent: "discardCatalog", catalog: String(seq) }}>Discard</ActionButton>
      )}
      <FormDialog
        look="primary"
        danger
        opener={opener}
        title={title}
        about={`${describeHeldCatalog(impact)}.${noteOrphanedOverrides(impact)}${impact.differences?.length === 0 ? "" : " Every account is then updated."}${noteUnlistedLosses(impact)}`}
        submit="Release"
        values={{
          intent: "releaseCatalog",
          catalog: String(seq),
          losing: String(losing),
          listed: String(new URLSearchParams(listLosses(impact).listed.map((account) => [account, ""]))),
        }}
      />
    </>
  );
  return (
    <>
      <Notice
        tone="warn"
        title={`${describeHeldCatalog(impact)}${losing > 0 ? `, with ${formatNumber(paying)} paying in all` : outlook}.`}
        action={<FrozenWhileOpen>{actions}</FrozenWhileOpen>}
      >
        Held <Time at={heldAt} />; the one before it stays in force meanwhile.{" "}
        {isFromFile
          ? aboutOwnFile
          : "It is not the one in this server's config file, so another process started with it. Discard it, unless you mean to use it."}
      </Notice>
      <WouldOrphanWarning orphaned={impact.orphaned} />
      {impact.wasSaved && <HeldFileChanges {...impact} />}
      {affected > 0 && (
        <Card
          title="Whom the change would affect"
          action={<ExportLinks small list="held-catalog" />}
          hint={changes.length < affected && `the first ${changes.length} of ${formatNumber(affected)}`}
        >
          <ChangeTable changes={changes} />
        </Card>
      )}
    </>
  );
}

function HeldFileChanges({ differences = [], lacks = [], settings = [] }: CatalogImpact) {
  return (
    <Card title="What the file changes" hint="none of the file is in force until it is released">
      <Details
        rows={{
          Plans: differences.join(", ") || "Nothing",
          "No longer has": lacks.length > 0 && lacks.join("; "),
          Settings:
            settings.length > 0 &&
            settings.map(({ key, change }) => (
              <p key={key}>
                <code className="font-mono text-xs">{key}</code> {change}.
              </p>
            )),
        }}
      />
    </Card>
  );
}

export function CatalogWarning({ impact, isFromFile }: { impact: CatalogImpact; isFromFile: boolean }) {
  return (
    <Warning
      tone="warn"
      title={`${describeHeldCatalog(impact)}, so it is held for an admin's review.`}
      link={{ to: "/held", text: "Review" }}
    >
      The plans {impact.wasSaved && "and settings "}in force stay as they were
      {isFromFile && !impact.correctsRules && ", so they differ from the config file"}.
    </Warning>
  );
}

/** For a file whose catalog is neither in force nor held, because another process has since proposed its own. */
export function CatalogFileWarning({ differences }: { differences: string[] }) {
  if (differences.length === 0) return null;
  return (
    <Warning tone="warn" title="The plans in force differ from those in this server's config file.">
      They differ in {differences.join(", ")}. Give every process the same file.
    </Warning>
  );
}

/** Shows a dry run's estimate of the effect of a catalog that is not in force. */
export function CatalogPreview({ impact }: { impact: CatalogImpact }) {
  return (
    <Notice
      tone="neutral"
      title={`The plans in the config file would take access from ${formatCount(impact.losing, "account")} and give more to ${formatNumber(impact.gaining)}.`}
    >
      {catalogMustWait(impact) &&
        (impact.wasReplaced || impact.wasSaved) &&
        `${describeHeldCatalog(impact)}. `}
      {catalogMustWait(impact) && "That would be held for an admin's review."}
      {noteOrphanedOverrides(impact)}
    </Notice>
  );
}
