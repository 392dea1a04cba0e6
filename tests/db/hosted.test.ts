// docs/guides/connect-a-hosted-database.md, on a PostgreSQL that has a private CA, requires TLS and allows 20 connections.
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import { sql } from "kysely";
import pg from "pg";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { readDatabaseConnections } from "~/platform/config/settings";
import { findAppRows } from "~/reconcile/watched-app/app";
import { writeAppRow } from "~/reconcile/watched-app/write-row";
import { openDatabase, withSnapshot } from "~db/open";
import { parsePostgresUrl } from "~db/postgres/url";
import { listCodeBlocks, readTextFile } from "../docs/pages";
import { isPostgresTestRun, openTestDatabase, temporaryFolder } from "../support/database";
import { buildTestConfigText, createHarness } from "../support/harness";
import { queryPostgres } from "../support/postgres";
import { PGBOUNCER, startPgBouncer, startPostgresWithTls, withUrl } from "../support/servers";
import { skipUnlessAvailable } from "../support/skip";

const PAGE = "docs/guides/connect-a-hosted-database.md";
const { POSTGRES_BIN } = process.env;

const buildApp = (database) => ({
  database,
  query: "select id, email, stripe_customer_id, plan from users",
  fix: ["update users set plan = :plan where id = :id"],
  planValues: {},
  catalog: parseConfig(buildTestConfigText()).catalogFor(0),
});

describe.runIf(isPostgresTestRun)("on a hosted PostgreSQL", () => {
  let server = null;
  const urlOf = (username, parts = {}) =>
    withUrl(server.url, { username, password: "PASSWORD", hostname: "localhost", ...parts });

  beforeAll(async () => {
    if (!POSTGRES_BIN) return;
    server = await startPostgresWithTls({ max_connections: 20 });
    // As on the hosts, the owner is no superuser.
    await queryPostgres(
      server.url,
      `create role owner login createrole password 'PASSWORD'; alter database postgres owner to owner;
       set role owner;
       create table users (id text, email text, stripe_customer_id text, plan text, password_hash text);
       insert into users values ('ada', null, null, 'free', ''); alter table users enable row level security;
       ${listCodeBlocks("sql")
         .flatMap(({ page, text }) => (page === PAGE ? text : []))
         .join("")}`,
    );
  });
  afterAll(() => server?.stop());
  beforeEach(({ skip }) =>
    skipUnlessAvailable(skip, server && PGBOUNCER, "It needs POSTGRES_BIN and pgbouncer."),
  );

  function trustAsSystem(ca) {
    vi.stubEnv("SSL_CERT_FILE", ca);
    onTestFinished(() => void vi.unstubAllEnvs());
  }

  const addresses = [...readTextFile(PAGE).matchAll(/^\| (.+?) +\| (Either|The app's) +\| `(.+)`/gm)];
  test("the page lists an address of each kind", () => expect(addresses).toHaveLength(6));

  test.each(addresses.map((row) => row.slice(1)))("%s serves for: %s", async (host, use, example) => {
    const { searchParams } = new URL(example);
    const file = searchParams.get("sslrootcert");
    if (file === "system") trustAsSystem(server.ca);
    else searchParams.set("sslrootcert", join(temporaryFolder(), file));
    if (file !== "system") copyFileSync(server.ca, searchParams.get("sslrootcert"));

    const mode = /(\w+) pooler/.exec(host)?.[1];
    const tls = {
      client_tls_sslmode: "require",
      client_tls_cert_file: server.cert,
      client_tls_key_file: server.key,
    };
    const logins = { owner: "PASSWORD", paidup_reader: "PASSWORD" };
    const { port } = mode
      ? await startPgBouncer(server.url, { pool_mode: mode, server_tls_sslmode: "require", ...tls }, logins)
      : new URL(server.url);
    const address = { port, search: searchParams.toString() };

    const app = buildApp(urlOf("paidup_reader", address));
    await writeAppRow(app, { id: "ada", plan: host, paid: true }, async () => {});
    const rows = await findAppRows(
      { ...app, planValues: { [host]: "pro" } },
      { id: ["ada"] },
      expect.unreachable,
    );
    expect(rows).toMatchObject([{ value: host }]);

    const opening = openTestDatabase(urlOf("owner", address));
    if (use === "Either") expect(await (await opening).write(async () => "written", "row")).toBe("written");
    else await expect(opening).rejects.toThrow("transaction mode");
  });

  // The certificate names localhost, and not 127.0.0.1.
  test.each([
    ["localhost", "sslmode=verify-full&sslrootcert=CA&channel_binding=require", /^connected/],
    ["localhost", "sslmode=require&sslrootcert=CA", /^connected/],
    ["localhost", "sslrootcert=CA", /^connected/],
    ["localhost", "sslmode=verify-ca&sslrootcert=CA", /^connected/],
    ["127.0.0.1", "sslmode=verify-ca&sslrootcert=CA&uselibpqcompat=true", /^connected/],
    ["127.0.0.1", "sslmode=verify-ca&sslrootcert=CA", /host name that is on.*uselibpqcompat=true/],
    ["localhost", "sslrootcert=CA&sslnegotiation=direct", /^connected/],
    ["127.0.0.1", "sslmode=no-verify", /^connected/],
    ["127.0.0.1", "sslmode=require&uselibpqcompat=true", /^connected/],
    ["localhost", "", /only TLS.*sslmode=verify-full/],
    ["localhost", "sslmode=disable", /only TLS/],
    ["localhost", "ssl=false", /only TLS/],
    ["localhost", "sslmode=require", /does not trust.*sslrootcert=FILE/],
    ["localhost", "sslmode=prefer", /does not trust/],
    ["localhost", "sslmode=verify-ca", /does not trust/],
    ["localhost", "ssl=true", /does not trust/],
    ["localhost", "ssl=require", /does not trust/],
    ["localhost", "ssl-mode=REQUIRED", /does not trust/],
    ["localhost", "sslaccept=strict", /does not trust/],
    ["localhost", "sslrootcert=system", /does not trust/],
    ["localhost", "sslmode=verify-ca&sslrootcert=OTHER", /does not trust/],
    ["127.0.0.1", "sslmode=verify-full&sslrootcert=CA", /host name that is on the server's certificate/],
    ["127.0.0.1", "sslmode=require&sslrootcert=CA", /host name that is on/],
    ["localhost", "sslrootcert=/missing.crt", /sslrootcert names \/missing.crt, which cannot be read/],
    ["localhost", "sslrootcert=package.json", /not a PEM file.*Name a PEM file/],
  ])("%s?%s gives %s", async (hostname, parameters, outcome) => {
    const search = parameters.replace("=CA", `=${server.ca}`).replace("=OTHER", `=${server.otherCa}`);
    const url = urlOf("owner", { hostname, search });
    for (const connect of [
      () => openDatabase(url).then((db) => db.close()),
      () => withSnapshot(url, async () => {}),
      () => findAppRows(buildApp(url), {}),
    ]) {
      const result = await connect().then(
        () => "connected",
        ({ message }) => message,
      );
      expect(result).toMatch(outcome);
      expect(result).not.toContain("PASSWORD");
    }
  });

  test("with the system's authorities, verify-ca checks the host too", async () => {
    trustAsSystem(server.ca);
    const search = "sslmode=verify-ca&sslrootcert=system&uselibpqcompat=true";
    await expect(openDatabase(urlOf("owner", { hostname: "127.0.0.1", search }))).rejects.toThrow(
      "host name",
    );
  });

  const ownUrl = (name) => urlOf("owner", { search: `sslmode=no-verify&application_name=${name}` });
  const countConnections = async (name) =>
    (await queryPostgres(server.url, `select from pg_stat_activity where application_name = '${name}'`))
      .length;

  function startLoad(db) {
    const pause = (handle) => sql`select pg_sleep(0.01)`.execute(handle);
    return Promise.all(
      Array.from({ length: 36 }, (_, n) =>
        n % 2
          ? pause(db.read)
          : db.write((tx) => pause(tx).then(() => pause(db.read)), n % 4 ? "row" : "none"),
      ).concat(db.write(pause, "exclusive")),
    );
  }

  test.each([
    [3, 3],
    [4, 4],
    [undefined, 5],
  ])("a process with a limit of %s opens at most %i connections", async (connections, most) => {
    const db = await openDatabase(ownUrl(`limit${most}`), { connections });
    onTestFinished(() => db.close());
    await startLoad(db);
    // Idle connections stay open for 10 seconds, so this is the most that were open at once.
    const count = await countConnections(`limit${most}`);
    expect([count >= 3, count <= most]).toEqual([true, true]);
  });

  test("a process whose limit is more than the server has left shares the connections that it gets", async () => {
    const first = await openDatabase(ownUrl("first"), { connections: 12 });
    const second = await openDatabase(ownUrl("second"), { connections: 30 });
    onTestFinished(() => Promise.all([first.close(), second.close()]).then(() => {}));
    await Promise.all([startLoad(first), startLoad(second)]);
    expect((await countConnections("first")) + (await countConnections("second"))).toBeLessThanOrEqual(17);
  });

  test("at the default settings, two processes take a burst of webhooks and leave room for the app", async () => {
    const web = await createHarness({}, { url: ownUrl("busy") });
    const worker = await createHarness({}, { url: ownUrl("busy"), stripe: web.stripe });
    for (let n = 0; n < 20; n++) web.subscribe(`account ${n}`);
    const posting = Promise.all(web.stripe.takeEvents().map((event) => web.post(event)));
    await Promise.all([posting, worker.work(), startLoad(web.services.db), startLoad(worker.services.db)]);
    await worker.work();
    expect(await web.entitlement("account 19")).toMatchObject({ plan: "pro" });
    expect(await countConnections("busy")).toBeLessThanOrEqual(10);
  });
});

test("a URL that pg understands gets exactly the checks that pg itself would make", () => {
  const file = join(temporaryFolder(), "ca.crt");
  writeFileSync(file, rootCertificates[0]);
  // pg warns that its next major version will check less.
  const warning = vi.spyOn(process, "emitWarning").mockReturnValue();
  onTestFinished(() => warning.mockRestore());
  const checksOf = (config) => {
    const { ssl } = new pg.Client(config).connectionParameters;
    return { tls: !!ssl, authority: ssl.rejectUnauthorized !== false, host: !ssl.checkServerIdentity };
  };
  const modes = ["disable", "DISABLE", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"];
  const parts = [
    [...modes.map((mode) => `sslmode=${mode}`), "ssl=true", "ssl=0", "ssl=no-verify"],
    ["", `sslrootcert=${file}`],
    ["", "uselibpqcompat=true"],
    ["", "ssl-mode=DISABLED", "sslaccept=accept_invalid_certs", "sslaccept=strict"],
  ];
  const queries = parts.reduce((all, part) => all.flatMap((query) => part.map((one) => `${query}&${one}`)));
  // pg refuses this combination.
  for (const query of queries.filter((one) => !one.includes("verify-ca&&uselibpqcompat"))) {
    const url = `postgres://host/db?${query}`;
    expect(checksOf(parsePostgresUrl(url)), query).toEqual(checksOf(url));
  }
});

test.each(["2", "0", "ten", "5.5"])("PAIDUP_DATABASE_CONNECTIONS=%s is refused", (value) => {
  expect(() => readDatabaseConnections({ PAIDUP_DATABASE_CONNECTIONS: value })).toThrow(
    "a whole number from 3",
  );
});
