import type { FastifyRequest } from "fastify";
import type { Services } from "~/platform/services";

/** The address at which others reach PaidUp: `PAIDUP_URL`, or else the one that this request used. */
export const publicUrlOf = ({ settings }: Services, request: FastifyRequest) =>
  settings.publicUrl ?? `${request.protocol}://${request.host}`;
