import { useFetcher } from "@remix-run/react";
import { useEffect, useRef } from "react";
import { formatExactTime, ISO_TIME } from "~/platform/format";
import type { ParameterChange } from "~/reconcile/fix/changes";
import type { FixPreview } from "~/reconcile/fix/preview";

function formatValue(value: ParameterChange["before"]): string {
  if (value === undefined) return "No value read";
  if (value === null) return "null";
  if (Array.isArray(value)) return value.join(", ") || "None";
  return typeof value === "string" && ISO_TIME.test(value)
    ? formatExactTime(Date.parse(value))
    : String(value);
}

/** Shows what the fix would write. It belongs inside a dialog, and loads each time that the dialog opens. */
export function FixPreviewTable({ finding }: { finding: string }) {
  const { data, state, load } = useFetcher<FixPreview>();
  const box = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const dialog = box.current?.closest("[popover]");
    const loadIfOpen = () => {
      if (dialog?.matches(":popover-open")) load(`/findings/${encodeURIComponent(finding)}/preview`);
    };
    loadIfOpen();
    dialog?.addEventListener("toggle", loadIfOpen);
    return () => dialog?.removeEventListener("toggle", loadIfOpen);
  }, [finding, load]);

  const preview = state === "idle" ? data : undefined;
  return (
    <div ref={box} aria-live="polite" className="grid gap-2">
      <p className={preview ? undefined : "text-muted"}>{preview?.note ?? "Loading the values…"}</p>
      {preview && preview.values.length > 0 && (
        <table aria-label="Values to write" className="w-full text-left text-xs">
          <thead className="text-muted">
            <tr>
              {["Parameter", "Now", "After"].map((header) => (
                <th key={header} scope="col" className="py-1.5 pr-3 font-medium">
                  {header}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {preview.values.map((change) => (
              <ChangeRow key={change.parameter} {...change} />
            ))}
          </tbody>
        </table>
      )}
    </div>
  );
}

function ChangeRow({ parameter, before, after }: ParameterChange) {
  const isSame = formatValue(before) === formatValue(after);
  return (
    <tr className="border-t align-top">
      <th scope="row" className="py-1.5 pr-3 font-mono font-normal">
        :{parameter}
      </th>
      <td className="wrap-anywhere py-1.5 pr-3 text-muted">{formatValue(before)}</td>
      <td className={`wrap-anywhere py-1.5 ${isSame ? "text-muted" : "font-semibold"}`}>
        {isSame ? "The same" : formatValue(after)}
      </td>
    </tr>
  );
}
