import type { Statement } from "../schema";
import { describeIssue, listHeadlines, titleOf } from ".";

/** The statement in a few lines, for the terminal and for mail. */
export function summarizeStatement(statement: Statement): string[] {
  const { id, hash, auditHead, warnings } = statement;
  return [
    titleOf(statement),
    describeIssue(statement),
    "",
    ...listHeadlines(statement).map(
      ({ name, values, detail }) => `${name}: ${values.join(" and ")} (${detail})`,
    ),
    ...(warnings.length > 0 ? ["", ...warnings] : []),
    "",
    `Statement: ${id}`,
    `Statement's hash: ${hash}`,
    `Audit trail's head hash, at entry ${auditHead.seq}: ${auditHead.hash}`,
  ];
}
