import type { Json } from "../json";

/** What a server makes of its config file. */
export type ServerConfig = {
  /** The fingerprint of the last valid version that it read. */
  file: string;
  /** Why the file cannot be used now. */
  invalid: { message: string; since: number } | null;
  /** The variables in `.env` that have changed since it read them. */
  needsRestart: string[];
};

export type ProductionTables = {
  /** The running `serve` processes. Each renews its own row. */
  servers: { id: string; host: string; pid: number; seen_at: number; config: Json<ServerConfig> };

  /** When the next request to an outside service may start, in microseconds of real time. */
  paces: { name: string; free_at: number };

  /** Whose personal details must not be stored again. `link_keys` are the metadata keys that are kept. */
  erasures: { kind: "account" | "payer"; id: string; at: number; link_keys: Json<string[]> };
};
