import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { BENCH_WEBHOOK_SECRET } from "./catalog";
import { type BenchContext, queryBenchPostgres } from "./context";
import { logProgress } from "./figures";
import { startProgram } from "./program";
import type { StandIn } from "./stand-in";

const PACKAGES = ["@supabase/stripe-sync-engine@0.48.5", "stripe@20"];
/** The peer is installed here, only for the benchmark, and is not one of the project's dependencies. */
const FOLDER = resolve(".cache/bench-peer");

function install(): void {
  if (existsSync(join(FOLDER, "package-lock.json"))) return;
  logProgress(`Installing ${PACKAGES.join(" and ")}`);
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(join(FOLDER, "package.json"), "{}");
  execFileSync(
    "npm",
    ["install", "--prefix", FOLDER, "--no-audit", "--no-fund", "--ignore-scripts", ...PACKAGES],
    { stdio: ["ignore", 2, 2] },
  );
}

export async function startPeer(bench: BenchContext, stripe: StandIn, task: "serve" | "backfill") {
  install();
  const url = await bench.newPostgresUrl();
  const env = {
    PEER_FOLDER: FOLDER,
    DATABASE_URL: url,
    STRIPE_API_URL: stripe.url,
    STRIPE_SECRET_KEY: stripe.key,
    STRIPE_WEBHOOK_SECRET: BENCH_WEBHOOK_SECRET,
  };
  return {
    ...startProgram("scripts/bench/programs/peer.cjs", [task], { env }),
    count: async (table: string) =>
      Number((await queryBenchPostgres(url, `select count(*) from stripe.${table}`))[0].count),
  };
}
