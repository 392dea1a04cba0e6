// Vitest's global setup. It migrates one database, which each test copies.
import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { openDatabase } from "~db/open";
import { isPostgresTestRun, postgresUrlFor, runOnPostgresServer } from "./postgres";

export const setup = (project) => (isPostgresTestRun ? setUpPostgres(project) : setUpSqlite(project));

async function setUpSqlite(project) {
  const folder = mkdtempSync(join(tmpdir(), "paidup-template-"));
  const template = join(folder, "template.db");
  await (await openDatabase(template)).close();
  project.provide("template", template);
  return () => rmSync(folder, { recursive: true });
}

async function setUpPostgres(project) {
  if (!process.env.TEST_POSTGRES_URL) throw new Error("TEST_DATABASE=postgres needs TEST_POSTGRES_URL.");
  const template = `paidup_template_${randomBytes(6).toString("hex")}`;
  await runOnPostgresServer(`create database ${template}`);
  await (await openDatabase(postgresUrlFor(template))).close();
  project.provide("template", template);
  return () => runOnPostgresServer(`drop database ${template} with (force)`);
}
