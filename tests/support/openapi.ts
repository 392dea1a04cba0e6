// Validates real responses against the OpenAPI document.

import Ajv from "ajv/dist/2020";
import addFormats from "ajv-formats";
import { expect } from "vitest";
import { API_ROUTES } from "~/server/api";
import { buildOpenApiDocument } from "~/server/api/openapi";

/** The document allows extra fields, for later releases. This release must send only the documented ones. */
const forbidExtraProperties = (_key, value) =>
  value?.type === "object" && value.properties ? { additionalProperties: false, ...value } : value;

const document = JSON.parse(JSON.stringify(buildOpenApiDocument(API_ROUTES)), forbidExtraProperties);
const ajv = addFormats(new Ajv({ strict: false }));
const validators = new Map();

export function expectToMatch(schema, value, what) {
  if (!validators.has(schema))
    validators.set(schema, ajv.compile({ ...schema, components: document.components }));
  const validate = validators.get(schema);
  expect(validate(value) ? [] : validate.errors, what).toEqual([]);
}

export function operationFor(method, url) {
  const [path] = url.split("?");
  const fits = (template) => new RegExp(`^${template.replace(/{\w+}/g, "[^/]+")}$`).test(path);
  const found = Object.entries(document.paths).find(
    ([template, item]) => fits(template) && item[method.toLowerCase()],
  );
  return found?.[1][method.toLowerCase()];
}

/** Returns the operation's id, or undefined if there is no such route. */
export function expectDocumented({ method, url, sent }, { status, type, body }) {
  const operation = operationFor(method, url);
  if (!operation) return undefined;
  const what = `${status} from ${operation.operationId}`;
  const described = operation.responses[status]?.content[type.split(";")[0]];
  expect(described, `${what} is in the document`).toBeDefined();
  expectToMatch(described.schema, body, what);
  if (status < 300 && typeof sent === "object" && operation.requestBody)
    expectToMatch(operation.requestBody.content["application/json"].schema, sent, `the body for ${what}`);
  return operation.operationId;
}
