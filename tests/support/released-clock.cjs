// Preloaded into the release 0.1.0, so that a test need not wait for its retries, timers and alerts. The test
// can set its clock back through CLOCK_FILE, and it checks its alerts every half second instead of every 15.
require("../../scripts/faults/wrong-clock.cjs");
const { Client } = require("pg");

const { setInterval } = globalThis;
globalThis.setInterval = (callback, ms, ...rest) => setInterval(callback, ms === 15_000 ? 500 : ms, ...rest);

// On PostgreSQL it takes the time from the server.
const { query } = Client.prototype;
Client.prototype.query = function (text, ...rest) {
  const isClockQuery = typeof text === "string" && text.includes("epoch from clock_timestamp()");
  return query.call(this, isClockQuery ? `select ${Date.now()}::bigint as now` : text, ...rest);
};
