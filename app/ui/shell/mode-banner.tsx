import { FlaskConical } from "lucide-react";
import { useRoot } from "./root-data";

export function ModeBanner() {
  const { demo, mode } = useRoot();
  if (!demo && mode === "live") return null;
  return (
    <aside
      aria-label="Mode"
      className="flex h-7 items-center justify-center gap-2 whitespace-nowrap bg-[#b8480a] px-3 text-white text-xs"
    >
      <FlaskConical aria-hidden className="size-3.5" />
      <strong className="font-semibold">{demo ? "Demo, in test mode" : "Test mode"}</strong>
      <span>
        {demo ? "Every customer is made up." : "No real payments are shown."}
        <span className="max-sm:hidden">
          {demo ? " Nothing here reaches Stripe." : " The key is a test key."}
        </span>
      </span>
    </aside>
  );
}
