// Runs a command from source, the demo by default. Vite reloads the pages, and `tsx watch` restarts on other
// changes.
import { createServer } from "vite";
import { runCli } from "~/cli/program";
import type { Dashboard } from "~/server/serve";

const vite = await createServer({ server: { middlewareMode: true }, appType: "custom" });
const args = process.argv.length > 2 ? process.argv : [...process.argv, "demo"];

const dashboard: Dashboard = {
  // The module that Vite generates has no static type.
  load: async () => ({
    load: () => vite.ssrLoadModule("virtual:remix/server-build") as never,
    assetsFolder: null,
  }),
  attach(server) {
    server.addHook("onRequest", (request, reply, done) =>
      vite.middlewares(request.raw, reply.raw, () => done()),
    );
  },
};

await runCli(args, { dashboard });
