/** @type {import("@remix-run/dev").VitePluginConfig} */
export default {
  appDirectory: "app",
  buildDirectory: "build",
  ignoredRouteFiles: ["**/.*"],
  routes: (defineRoutes) => defineRoutes((route) => route("playground", "demo/playground/route.tsx")),
  future: {
    v3_fetcherPersist: true,
    v3_relativeSplatPath: true,
    v3_singleFetch: true,
    v3_throwAbortReason: true,
    // The list of routes is small, so sending it once beats asking for it piece by piece.
    v3_lazyRouteDiscovery: false,
  },
};
