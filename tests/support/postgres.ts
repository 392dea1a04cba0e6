import pg from "pg";

export const isPostgresTestRun = process.env.TEST_DATABASE === "postgres";

export const postgresUrlFor = (name) =>
  Object.assign(new URL(process.env.TEST_POSTGRES_URL), { pathname: name }).href;

/** Runs statements on a new connection, and returns the rows of a single one. */
export async function queryPostgres(url, text) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

export const runOnPostgresServer = (text) => queryPostgres(process.env.TEST_POSTGRES_URL, text);

let serverVersion = 0;

/** Copying the template's files takes a third of the time of logging its pages, the default since version 15. */
export async function copyPostgresDatabase(template, name) {
  serverVersion ||= Number((await runOnPostgresServer("show server_version_num"))[0].server_version_num);
  const strategy = serverVersion >= 150_000 ? "strategy file_copy" : "";
  await runOnPostgresServer(`create database ${name} template ${template} ${strategy}`);
}
