// Preloaded into PaidUp. Shifts `Date.now` by the milliseconds in a file, as if the machine's clock had been
// changed.
const { readFileSync } = require("node:fs");

const realNow = Date.now;
let offsetMs = 0;

function readOffset() {
  offsetMs = Number(readFileSync(process.env.CLOCK_FILE ?? "", "utf8") || offsetMs);
}

readOffset();
setInterval(readOffset, 100).unref();
Date.now = () => realNow() + offsetMs;
