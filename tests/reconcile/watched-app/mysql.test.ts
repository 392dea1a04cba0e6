// TLS and limits on the size of a result, on a real MySQL.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import mysql from "mysql2/promise";
import { beforeEach, expect, onTestFinished, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { findAppRows, readAppRows } from "~/reconcile/watched-app/app";
import { writeAppRow } from "~/reconcile/watched-app/write-row";
import { buildTestConfigText } from "../../support/harness";
import { withUrl } from "../../support/servers";
import { skipUnlessAvailable } from "../../support/skip";

const { TEST_MYSQL_URL } = process.env;
beforeEach(({ skip }) => skipUnlessAvailable(skip, TEST_MYSQL_URL, "TEST_MYSQL_URL is not set."));

const buildApp = (database, query) => ({
  database,
  query,
  planValues: {},
  catalog: parseConfig(buildTestConfigText()).catalogFor(0),
});

async function readAll(app) {
  const rows = [];
  for await (const batch of readAppRows(app)) rows.push(...batch);
  return rows;
}

async function openServer() {
  const client = await mysql.createConnection({ uri: TEST_MYSQL_URL, multipleStatements: true });
  onTestFinished(() => client.end());
  return async (text) => (await client.query(text))[0];
}

const ENCRYPTION = `select if(variable_value = '', 'plain', 'encrypted') as id, 'free' as plan
  from performance_schema.session_status where variable_name = 'Ssl_cipher'`;

// MySQL makes its own CA and a certificate that names no host.
test.each([
  ["", /^plain/],
  ["ssl-mode=DISABLED", /^plain/],
  ["ssl-mode=PREFERRED", /^encrypted/],
  ["ssl-mode=REQUIRED", /^encrypted/],
  ["sslmode=require", /^encrypted/],
  ["sslMode=REQUIRED&useSSL=false", /^encrypted/],
  ["sslaccept=accept_invalid_certs", /^encrypted/],
  ["tls=skip-verify", /^encrypted/],
  ["useSSL=true", /^encrypted/],
  ['ssl={"rejectUnauthorized":false}', /^encrypted/],
  ["ssl-mode=VERIFY_CA&ssl-ca=CA", /^encrypted/],
  ["sslmode=verify-ca&sslrootcert=CA", /^encrypted/],
  ["sslaccept=strict", /does not trust.*ssl-ca=FILE/],
  ["ssl=true", /does not trust/],
  ["tls=true", /does not trust/],
  ['ssl={"rejectUnauthorized":true}', /self.signed/],
  ["ssl-mode=VERIFY_CA", /does not trust/],
  ["ssl-mode=VERIFY_IDENTITY&ssl-ca=system", /does not trust/],
  ["ssl-mode=VERIFY_IDENTITY&ssl-ca=CA", /IP: 127.0.0.1 is not in the cert.*VERIFY_CA/],
  ["sslaccept=strict&sslcert=CA", /does not match certificate/],
  ["ssl-ca=/missing.pem", /ssl-ca names \/missing.pem, which cannot be read/],
  ["ssl-mode=REQUIERD", /does not know this use of ssl-mode.*ssl-ca=FILE\.$/],
  ["tls-version=TLSv1.3", /does not know this use of tls-version/],
  ['ssl={"rejectUnauthorized":false}&ssl-mode=REQUIRED', /^encrypted/],
  ['ssl={"rejectUnauthorized":false}&sslaccept=strict', /does not trust/],
  ["ssl={}&ssl-mode=DISABLED", /does not trust/],
  ["ssl={}&ssl-ca=CA", /^encrypted/],
  ["ssl=Amazon%20RDS&ssl-mode=REQUIRED", /does not trust/],
  ["sslmode=no-verify", /^encrypted/],
  ["ssl=required", /^encrypted/],
  ["ssl-mode=DISABLED&ssl-ca=CA", /^plain/],
  ["useSSL=false&verifyServerCertificate=true&enabledTLSProtocols=TLSv1.2", /^plain/],
  ["ssl_disabled=true", /^plain/],
])("?%s gives %s", async (parameters, outcome) => {
  const [{ folder }] = await (await openServer())("select @@datadir as folder");
  const url = `${TEST_MYSQL_URL}?${parameters.replace(/=CA$/, `=${join(folder, "ca.pem")}`)}`;
  expect(
    await readAll(buildApp(url, ENCRYPTION)).then(
      ([{ id }]) => id,
      ({ message }) => message,
    ),
  ).toMatch(outcome);
});

async function createUsers(count) {
  const run = await openServer();
  const name = `app_${randomBytes(4).toString("hex")}`;
  await run(`create database ${name}; use ${name}; create table users (id bigint primary key, plan text);
    insert into users values ${Array.from({ length: count }, (_, n) => `(${2n ** 53n + BigInt(n)}, 'free')`)}`);
  onTestFinished(() => run(`drop database ${name}`).then(() => {}));
  return { run, url: withUrl(TEST_MYSQL_URL, { pathname: name }), name };
}

/** Passes bytes on to the server. `rewrite` may change a statement, but not its length. */
async function startProxy(url, rewrite) {
  const { hostname, port } = new URL(url);
  const proxy = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: Number(port), host: hostname, noDelay: true }).on("error", () => {});
    far.pipe(near);
    near.on("data", (bytes) => far.write(Buffer.from(rewrite(bytes.toString("latin1")), "latin1")));
    near.on("error", () => {}).on("close", () => far.destroy());
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  return withUrl(url, { port: proxy.address().port });
}

test("a result that the server refuses as too large, as PlanetScale does, is read in pages", async () => {
  const { run, url } = await createUsers(10_100);
  // This fails the first statement of each connection that calls it, with the message that Vitess gives.
  await run(`create function within_limit() returns int deterministic begin
    if @refused is null then
      set @refused = 1;
      signal sqlstate '45000' set message_text = 'rpc error: code = Aborted desc = Row count exceeded 100000';
    end if;
    return 1;
  end`);
  const rows = await readAll(buildApp(url, "select id, plan from users where within_limit()"));
  expect([rows.length, new Set(rows.map(({ id }) => id)).size]).toEqual([10_100, 10_100]);
});

test("a server with sql_select_limit is read whole", async () => {
  const { run, url, name } = await createUsers(30);
  // `init_connect` does not apply to administrators, so other tests are not affected.
  await run(
    `create user ${name}; grant select on ${name}.* to ${name}; set global init_connect = 'set sql_select_limit = 2'`,
  );
  onTestFinished(() => run(`set global init_connect = ''; drop user ${name}`).then(() => {}));
  const app = buildApp(withUrl(url, { username: name }), "select id, plan from users");
  const ids = (await readAll(app)).map(({ id }) => id);
  expect([ids.length, (await findAppRows(app, { id: ids })).length]).toEqual([30, 30]);
});

test("a result that a proxy cuts off with no error is not taken as whole", async () => {
  const { url } = await createUsers(1200);
  const cutting = await startProxy(url, (text) => text.replace(/limit 9999$/, "limit 1000"));
  await expect(readAll(buildApp(cutting, "select id, plan from users limit 9999"))).rejects.toThrow(
    "only 1000 of the query's 1200 rows",
  );
  expect(await readAll(buildApp(url, "select id, plan from users limit 1000"))).toHaveLength(1000);
});

test("a query may have comments and repeated columns, also if its result is a round number of rows", async () => {
  const { url } = await createUsers(1000);
  const query = "select id, plan from users";
  for (const text of [
    `# all\r\n${query}`,
    `# the user's\n-- plan's name\n${query} # all`,
    `${query}; /* all */`,
    "select id, plan, 1 as n, 2 as n from users",
    `with rows_ as (${query}) select * from rows_`,
  ])
    expect(await readAll(buildApp(url, text)), text).toHaveLength(1000);
  expect(await findAppRows(buildApp(url, `${query} # all`), { id: [String(2 ** 53)] })).toHaveLength(1);
});

test("a connection that is lost in the middle of a result fails the read", async () => {
  const { run, url, name } = await createUsers(1500);
  // Two million rows, which cannot all be in transit at once.
  const rows = readAppRows(buildApp(url, "select a.id, a.plan from users a, users b"));
  await rows.next();
  const [{ id }] = await run(
    `select id from performance_schema.processlist where db = '${name}' and id <> connection_id()`,
  );
  await run(`kill ${id}`);
  await expect(async () => {
    for await (const _batch of rows);
  }).rejects.toThrow("cannot be read");
});

test("nothing is set or left prepared on the session, and still a query cannot change a table", async () => {
  const { url } = await createUsers(1);
  let sent = "";
  const app = buildApp(
    await startProxy(url, (text) => {
      sent += text;
      return text;
    }),
    "select id, plan from users",
  );
  const [row] = await findAppRows(app, { id: (await readAll(app)).map(({ id }) => id) });
  await writeAppRow(
    { ...app, fix: ["update users set plan = :plan where id = :id"] },
    { id: row.id, plan: "pro" },
    async () => {},
  );
  const commands = (code) => sent.split(`\0\0\0${String.fromCharCode(code)}`).length - 1;
  const [PREPARE, CLOSE] = [0x16, 0x19];
  expect(sent).not.toMatch(/set (session|@|transaction|autocommit)/i);
  expect(commands(CLOSE)).toBeGreaterThanOrEqual(Math.max(commands(PREPARE), 1));

  for (const query of ["drop table users", "/*! truncate users */", "with x as (select 1) delete from users"])
    await expect(readAll({ ...app, query })).rejects.toThrow(/must be a SELECT|READ ONLY/);
  const several = buildApp(`${url}?multipleStatements=true`, `${app.query}; drop table users`);
  await expect(readAll(several)).rejects.toThrow("syntax");
  expect(await readAll({ ...app, query: `# all\n/* of them */ (${app.query})` })).toHaveLength(1);
});
