// Starts a real PgBouncer, or a real PostgreSQL with TLS and settings of its own, on loopback.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { NOBODY } from "../../scripts/support/postgres";
import { freePort } from "../../scripts/support/waiting";

export const PGBOUNCER = [...process.env.PATH.split(":"), "/usr/sbin"]
  .map((folder) => join(folder, "pgbouncer"))
  .find((path) => existsSync(path));

export const withUrl = (url, parts) => Object.assign(new URL(url), parts).href;

function createServerFolder() {
  const folder = mkdtempSync(join(tmpdir(), "paidup-server-"));
  if (NOBODY) chownSync(folder, NOBODY.uid, NOBODY.gid);
  return folder;
}

/** Resolves, once the log matches `ready`, to a function that stops the server. */
async function startServer(program, args, folder, ready, stopSignal) {
  const child = spawn(program, args, { cwd: folder, stdio: ["ignore", "ignore", "pipe"], ...NOBODY });
  const exited = once(child, "exit");
  let log = "";
  await new Promise((resolve, reject) => {
    child.stderr.on("data", (text) => {
      log += text;
      if (ready.test(log)) resolve(null);
    });
    exited.then(() => reject(new Error(log)), reject);
  });
  return async () => {
    child.kill(stopSignal);
    await exited;
    rmSync(folder, { recursive: true, force: true });
  };
}

/** Puts PgBouncer in front of the server in `target` until the test ends. `settings` are its own. */
export async function startPgBouncer(target, settings, passwords = {}) {
  const { hostname, port, username } = new URL(target);
  const folder = createServerFolder();
  const all = {
    listen_addr: "127.0.0.1",
    listen_port: await freePort(),
    unix_socket_dir: "",
    auth_type: "trust",
    auth_file: "users.txt",
    ...settings,
  };
  const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`);
  writeFileSync(
    join(folder, "users.txt"),
    Object.entries({ [username]: "", ...passwords })
      .map(([role, password]) => `"${role}" "${password}"\n`)
      .join(""),
  );
  writeFileSync(
    join(folder, "pgbouncer.ini"),
    ["[databases]", `* = host=${hostname} port=${port}`, "[pgbouncer]", ...lines, ""].join("\n"),
  );
  const stop = await startServer(PGBOUNCER, ["pgbouncer.ini"], folder, /process up/, "SIGKILL");
  onTestFinished(stop);
  return { url: withUrl(target, { port: all.listen_port }), port: all.listen_port, stop };
}

/** The server's certificate is for `localhost` only, from a private CA. `otherCa` signed nothing. */
function createCertificates(folder) {
  const create = (name, subject, ...more) =>
    execFileSync(
      "openssl",
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -keyout ${name}.key -out ${name}.crt`
        .split(" ")
        .concat("-subj", `/CN=${subject}`, ...more),
      { cwd: folder, stdio: "pipe" },
    );
  create("ca", "Test CA");
  create("other", "Another CA");
  create(
    "server",
    "localhost",
    "-CA",
    "ca.crt",
    "-CAkey",
    "ca.key",
    "-addext",
    "subjectAltName=DNS:localhost",
  );
  chmodSync(join(folder, "server.key"), 0o600);
  for (const file of NOBODY ? readdirSync(folder) : []) chownSync(join(folder, file), NOBODY.uid, NOBODY.gid);
  const [ca, otherCa, cert, key] = ["ca.crt", "other.crt", "server.crt", "server.key"].map((file) =>
    join(folder, file),
  );
  return { ca, otherCa, cert, key };
}

/** Needs POSTGRES_BIN. The superuser is `test`. Other roles must use TLS and a password. */
export async function startPostgresWithTls(settings = {}) {
  const folder = createServerFolder();
  const certificates = createCertificates(folder);
  const program = (name) => join(process.env.POSTGRES_BIN, name);
  execFileSync(program("initdb"), "-D data -U test -A trust -E UTF8 --no-locale --no-sync".split(" "), {
    cwd: folder,
    stdio: "pipe",
    ...NOBODY,
  });
  writeFileSync(
    join(folder, "data/pg_hba.conf"),
    "host all test 127.0.0.1/32 trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n",
  );
  const all = {
    listen_addresses: "127.0.0.1",
    port: await freePort(),
    unix_socket_directories: "",
    fsync: "off",
    ssl: "on",
    ssl_cert_file: certificates.cert,
    ssl_key_file: certificates.key,
    ...settings,
  };
  const args = ["-D", "data", ...Object.entries(all).flatMap(([name, value]) => ["-c", `${name}=${value}`])];
  const stop = await startServer(program("postgres"), args, folder, /ready to accept connections/, "SIGINT");
  return { url: `postgres://test@127.0.0.1:${all.port}/postgres`, ...certificates, stop };
}
