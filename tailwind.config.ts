import type { Config } from "tailwindcss";

/** Each is a variable in app/styles.css, with a value for light and one for dark. */
const COLORS = [
  ...["canvas", "surface", "sunken", "hover", "line", "edge"],
  ...["ink", "muted", "accent", "accent-solid", "accent-soft"],
  ...["good", "good-soft", "warn", "warn-soft", "warn-line", "bad", "bad-soft", "bad-line"],
];

export default {
  content: [
    "./app/root.tsx",
    "./app/routes/**/*.tsx",
    "./app/ui/**/*.{ts,tsx}",
    "./app/demo/playground/*.tsx",
  ],
  theme: {
    extend: {
      colors: Object.fromEntries(COLORS.map((name) => [name, `var(--${name})`])),
      fontFamily: {
        sans: ["Inter", "ui-sans-serif", "system-ui", "sans-serif"],
        mono: ["ui-monospace", "SFMono-Regular", "Menlo", "Consolas", "DejaVu Sans Mono", "monospace"],
      },
      fontSize: { xs: ["0.75rem", "1rem"], sm: ["0.8125rem", "1.25rem"], base: ["0.9375rem", "1.375rem"] },
      boxShadow: {
        card: "0 1px 2px rgb(16 20 32 / 0.04)",
        float: "0 8px 28px rgb(16 20 32 / 0.18), 0 1px 3px rgb(16 20 32 / 0.1)",
      },
    },
  },
} satisfies Config;
