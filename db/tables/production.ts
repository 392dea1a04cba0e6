import type { Json } from "../json";

export type ProductionTables = {
  /** When the next request to an outside service may start, in microseconds of real time. */
  paces: { name: string; free_at: number };

  /** Whose personal details must not be stored again. `link_keys` are the metadata keys that are kept. */
  erasures: { kind: "account" | "payer"; id: string; at: number; link_keys: Json<string[]> };
};
