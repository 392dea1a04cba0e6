// Preloaded into a measured program. Reports the process's CPU and memory use on request and at exit.
const { existsSync, readFileSync, writeFileSync } = require("node:fs");

const STATUS = "/proc/self/status";

/** On Linux, `maxRSS` starts at the parent process's size, so VmHWM is read instead. */
function peakKibibytes() {
  if (!existsSync(STATUS)) return process.resourceUsage().maxRSS;
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, "utf8"))?.[1]);
}

function usage() {
  const { userCPUTime, systemCPUTime } = process.resourceUsage();
  return { cpuSeconds: (userCPUTime + systemCPUTime) / 1e6, peakMegabytes: (peakKibibytes() * 1024) / 1e6 };
}

process.on("message", () => process.send?.(usage()));
process.channel?.unref();
process.on("exit", () => writeFileSync(String(process.env.USAGE_FILE), JSON.stringify(usage())));
