import { fileURLToPath } from "node:url";

/** The `paths` of tsconfig.json, for Vite and Vitest. */
export const alias = {
  "~db": fileURLToPath(new URL("db", import.meta.url)),
  "~": fileURLToPath(new URL("app", import.meta.url)),
};
