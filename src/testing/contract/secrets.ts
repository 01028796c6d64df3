import { Link } from "../../platform/db/link/index.js";
import { type Check, demand } from "./check.js";

const CREDENTIAL = /(TOKEN|SECRET|KEY|PASSWORD)$/;
/** A shorter value could be in the database by chance. */
const SHORTEST = 8;

/** Everything that a gateway has stored, as text. */
async function dump(databaseUrl: string): Promise<string> {
  const link = new Link(databaseUrl);
  const sql = link.pool({ max: 1 });
  try {
    const tables = await sql`select tablename as name from pg_tables where schemaname = 'swarmlord'`;
    const rows = await Promise.all(tables.map(({ name }) => sql.unsafe(`select * from swarmlord.${name}`)));
    return rows
      .flat()
      .flatMap(Object.values)
      .map((value) => (Buffer.isBuffer(value) ? value.toString() : JSON.stringify(value)))
      .join("\n");
  } finally {
    await link.close();
  }
}

export const secrets: Check = async (trial) => {
  const { env } = trial.gateway;
  await trial.say("hi");
  const stored = await dump(env.DATABASE_URL ?? "");
  const found = Object.entries(env)
    .filter(
      ([name, value = ""]) => CREDENTIAL.test(name) && value.length >= SHORTEST && stored.includes(value),
    )
    .map(([name]) => name);
  demand(
    found.length === 0,
    `The database holds the value of ${found.join(" and ")}.`,
    "Keep credentials out of a target, a payload and a destination. `send` reads them from its context.",
  );
};
