import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { accountInput, saveAccount } from "~/accounts/accounts";
import { adjustCredits, adjustmentInput, spendCredits, spendInput } from "~/accounts/credits";
import { assertAccountExists, checkAccess, entitlementOf, listChanges } from "~/accounts/entitlements";
import { listLedger } from "~/accounts/ledger";
import { showChange, showEntitlement, showLedgerEntry } from "~/contract/shapes";
import { parseInput } from "~/model/input";
import type { Services } from "~/services";
import { needs } from "./access";
import { actorOf, fieldsOf, mapPage, pageQuery, type WithId, wholeNumber } from "./requests";

const checkQuery = z.object({ used: wholeNumber(0, Number.MAX_SAFE_INTEGER).optional() });

export function accountRoutes(api: FastifyInstance, services: Services): void {
  const { db, clock } = services;

  api.put<WithId>("/accounts/:id", needs("accounts"), async ({ params, body, caller }) =>
    showEntitlement(
      await saveAccount(services, params.id, fieldsOf(body, accountInput), actorOf(caller, body)),
    ),
  );

  api.get<WithId>("/accounts/:id/entitlement", needs("check"), async ({ params }) =>
    showEntitlement(await entitlementOf(db.read, params.id, clock.now())),
  );

  api.get<{ Params: { id: string; feature: string } }>(
    "/accounts/:id/check/:feature",
    needs("check"),
    ({ params, query }) =>
      checkAccess(services, params.id, { feature: params.feature, ...parseInput(checkQuery, query) }),
  );

  api.get<WithId>("/accounts/:id/history", needs("read"), async ({ params, query }) => {
    await assertAccountExists(db.read, params.id);
    return mapPage(await listChanges(db.read, params.id, parseInput(pageQuery, query)), showChange);
  });

  api.get<WithId>("/accounts/:id/credits", needs("read"), async ({ params, query }) => {
    await assertAccountExists(db.read, params.id);
    return mapPage(await listLedger(db.read, params.id, parseInput(pageQuery, query)), showLedgerEntry);
  });

  api.post<WithId>("/accounts/:id/credits/spend", needs("spend"), async ({ params, body }) => ({
    credits: await spendCredits(services, params.id, fieldsOf(body, spendInput)),
  }));

  api.post<WithId>("/accounts/:id/credits/adjust", needs("credits"), async ({ params, body, caller }) => ({
    credits: await adjustCredits(services, params.id, fieldsOf(body, adjustmentInput), actorOf(caller, body)),
  }));
}
