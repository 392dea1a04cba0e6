// A group may import the groups before it in this list, and none after it. Folders within a group are not ranked.
const GROUPS = [
  "model",
  "sdk",
  "stripe",
  "platform",
  "billing",
  "webhooks",
  "reconcile",
  "admin",
  "reports",
  "routes|ui",
  "server",
  "demo",
  "cli",
];

const inGroups = (groups) => `^app/(${groups.join("|")})/`;
const forbid = (name, from, to) => ({ name, severity: "error", from, to });

module.exports = {
  forbidden: [
    ...GROUPS.slice(0, -1).map((group, index) =>
      forbid(
        `${group} imports only earlier groups`,
        { path: inGroups([group]) },
        { path: inGroups(GROUPS.slice(index + 1)) },
      ),
    ),
    forbid("every folder in app belongs to a group", { path: "^app/[^/]+/", pathNot: inGroups(GROUPS) }, {}),
    forbid("the product imports no tests or scripts", { path: "^(app|db)/" }, { path: "^(tests|scripts)/" }),
    forbid("the model imports only itself", { path: "^app/model/" }, { pathNot: "^app/model/" }),
    forbid(
      "the SDK has no dependencies",
      { path: "^app/sdk/" },
      { pathNot: "^app/(sdk|model)/", reachable: true },
    ),
    forbid(
      "db imports only the model and the error class",
      { path: "^db/", pathNot: "^db/tables/" },
      { path: "^app/", pathNot: "^app/model/|^app/platform/errors" },
    ),
    forbid(
      "table definitions import only types",
      { path: "^db/tables/" },
      { path: "^app/", dependencyTypesNot: ["type-only"] },
    ),
    forbid(
      "only app/stripe imports the Stripe SDK",
      { pathNot: "^app/stripe/" },
      { path: "node_modules/stripe/" },
    ),
    forbid(
      "the stand-in shares no code with what it tests",
      { path: "^app/demo/stripe/" },
      { path: "^(app|db)/", pathNot: "^app/demo/stripe/|^app/model/(time|money)" },
    ),
    forbid("no cycles, even of types", {}, { circular: true }),
  ],
  options: {
    doNotFollow: { path: "node_modules" },
    tsConfig: { fileName: "tsconfig.json" },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "node", "default"] },
  },
};
