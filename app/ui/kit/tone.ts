import { CircleAlert, CircleCheck, Info, type LucideIcon, TriangleAlert } from "lucide-react";

/** Use `warn` and `bad` only for states that need a person to act. */
export type Tone = "neutral" | "accent" | "good" | "warn" | "bad";

export type Label = { text: string; tone: Tone };

export const TONES: Record<Tone, { text: string; fill: string; panel: string; icon: LucideIcon }> = {
  neutral: { text: "text-muted", fill: "bg-sunken", panel: "bg-surface", icon: Info },
  accent: { text: "text-accent", fill: "bg-accent-soft", panel: "bg-surface", icon: Info },
  good: { text: "text-good", fill: "bg-good-soft", panel: "bg-surface", icon: CircleCheck },
  warn: {
    text: "text-warn",
    fill: "bg-warn-soft",
    panel: "border-warn-line bg-warn-soft",
    icon: TriangleAlert,
  },
  bad: { text: "text-bad", fill: "bg-bad-soft", panel: "border-bad-line bg-bad-soft", icon: CircleAlert },
};
