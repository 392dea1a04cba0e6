import type { ActionFunctionArgs } from "@remix-run/node";
import { useLoaderData } from "@remix-run/react";
import { requireStaff } from "~/admin/staff/guards";
import { formatCount } from "~/model/text";
import { pageTitleMeta } from "~/platform/format";
import { setState } from "~/platform/install/state";
import { MAX_EXPORT_BYTES } from "~/reconcile/scan/files";
import { scanUpload } from "~/reconcile/scan/upload";
import { isUnclearFileError } from "~/reconcile/scan/users/questions";
import { COLUMN_ROLES, FIELD_ROLES } from "~/reconcile/watched-app/columns";
import { useOutcome } from "~/ui/kit/outcome";
import { PageLayout } from "~/ui/kit/page";
import {
  type MappingView,
  readAnswers,
  type ScanView,
  toMappingView,
  toScanView,
} from "~/ui/scan/scan.server";
import { ScanForm } from "~/ui/scan/scan-form";
import { ScanResult } from "~/ui/scan/scan-result";
import { withFormErrors } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";
import { readUpload } from "./shared/upload.server";

export const meta = () => pageTitleMeta("Scan an export");

export const loader = staffLoader("compare", async () => ({ maxBytes: MAX_EXPORT_BYTES }));

export async function action(args: ActionFunctionArgs) {
  const { services, token } = await requireStaff(args, "compare");
  // Setting `dialog` shows an error inside the form rather than in a toast.
  return withFormErrors({ dialog: "scan" }, async () => {
    const { fields, file } = await readUpload(args.request, token);
    // The page no longer has a field for each role, or `planValues`, but a script may still send them.
    const chosen = Object.fromEntries(
      [...COLUMN_ROLES, ...FIELD_ROLES].flatMap((role) => (fields[role] ? [[role, fields[role]]] : [])),
    );
    const planValues = (fields.planValues ?? "").split(",").filter((pair) => pair.trim());
    const answers = readAnswers(fields);
    try {
      const scan = await scanUpload(services, file, { chosen, planValues, answers });
      await services.db.write((tx) => setState(tx, "scannedAt", scan.at));
      return {
        ok: true,
        message: `Scanned ${formatCount(scan.rows, "user")}.`,
        scan: toScanView(scan, services.settings.stripe.mode),
        mapping: toMappingView(scan.preview ?? [], [], answers),
      };
    } catch (error) {
      if (!isUnclearFileError(error)) throw error;
      const { questions, preview } = error;
      const fault = questions.find(({ choices }) => choices.length === 0);
      const message =
        fault?.text ??
        `Answer ${questions.length > 1 ? "these questions" : "this question"}, so that nothing is guessed.`;
      return { ok: false, dialog: "scan", message, mapping: toMappingView(preview, questions, answers) };
    }
  });
}

export default function ScanPage() {
  const { maxBytes } = useLoaderData<typeof loader>();
  const [outcome, clear] = useOutcome<{ scan?: ScanView; mapping?: MappingView }>();
  return (
    <PageLayout
      title="Scan an export"
      lead="Compares a list of your users with Stripe. Nothing of the file is stored, and nothing is changed."
    >
      <ScanForm maxBytes={maxBytes} outcome={outcome} onNewFile={clear} />
      {outcome?.scan && <ScanResult {...outcome.scan} />}
    </PageLayout>
  );
}
