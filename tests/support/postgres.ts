import pg from "pg";

export const isPostgresTestRun = process.env.TEST_DATABASE === "postgres";

export const postgresUrlFor = (name) =>
  Object.assign(new URL(process.env.TEST_POSTGRES_URL), { pathname: name }).href;

export async function runOnPostgresServer(statement) {
  const client = new pg.Client(process.env.TEST_POSTGRES_URL);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}
