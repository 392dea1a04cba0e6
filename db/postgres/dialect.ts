import {
  type BinaryOperationNode,
  type DatabaseConnection,
  DummyDriver,
  Kysely,
  OperatorNode,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  PrimitiveValueListNode,
} from "kysely";
import type { LockMode, PostgresEngine, Sql } from "../database";
import type { Tables } from "../tables";
import { createColumnTypeLookup } from "./arrays";
import type { Query } from "./connection";

/** Sends a list as one array parameter, so that the SQL is the same at any length and is prepared once. */
class Compiler extends PostgresQueryCompiler {
  protected override visitBinaryOperation(node: BinaryOperationNode): void {
    const operator = OperatorNode.is(node.operator) ? node.operator.operator : null;
    if ((operator !== "in" && operator !== "not in") || !PrimitiveValueListNode.is(node.rightOperand)) {
      super.visitBinaryOperation(node);
      return;
    }
    this.visitNode(node.leftOperand);
    this.append(operator === "in" ? " = any(" : " <> all(");
    this.appendValue(node.rightOperand.values);
    this.append(")");
  }
}

/** Replaces kysely's own driver, which does not prepare statements and would manage transactions itself. */
class Driver extends DummyDriver {
  constructor(private readonly query: Query) {
    super();
  }

  override async acquireConnection(): Promise<DatabaseConnection> {
    return {
      executeQuery: async ({ sql, parameters }) => {
        const { rows, rowCount, command } = await this.query(sql, parameters);
        return command === "SELECT" ? { rows } : { rows, numAffectedRows: BigInt(rowCount ?? 0) };
      },
      streamQuery() {
        throw new Error("Streaming is not supported. Read long lists a page at a time.");
      },
    };
  }
}

export function createPostgresSql(query: Query, lockMode: LockMode | null, knownTypes = new Map()): Sql {
  const columnTypes = createColumnTypeLookup(query, knownTypes);
  const engine: PostgresEngine = { name: "postgres", query, lockMode, held: new Set(), columnTypes };
  const kysely = new Kysely<Tables>({
    dialect: {
      createAdapter: () => new PostgresAdapter(),
      createDriver: () => new Driver(query),
      createIntrospector: (db) => new PostgresIntrospector(db),
      createQueryCompiler: () => new Compiler(),
    },
  });
  return Object.assign(kysely, { engine });
}
