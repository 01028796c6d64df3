// Erases one person. docs/data.md says what that does to each table, and what has to stay.

import type { Sql } from "postgres";
import type { Erasure } from "../../../api-types/index.js";
import { allBucketsOf } from "../../../pipeline/limits/buckets.js";
import { forgetDeciders } from "../../../pipeline/records/approvals.js";
import { allMutes, forgetMuted } from "../../../pipeline/records/mutes.js";
import { deleteMarks } from "../../../pipeline/records/rate-marks.js";
import { deleteToldSteps } from "../../../pipeline/records/steps.js";
import { deleteTracesOf } from "../../../pipeline/records/traces.js";
import { deleteNoticesTo } from "../../../pipeline/records/waiting-notices.js";
import { type Actor, forgetActor, forgetInDetails } from "../../../platform/access/audit.js";
import { OPERATOR } from "../../../platform/access/index.js";
import { deleteTicketsOf } from "../../../platform/access/tickets.js";
import { forgetAuthor } from "../../../platform/catalog/revisions.js";
import type { Uses } from "../../../platform/node/index.js";
import { removeEntry, reservedKey } from "../../../protocols/roar/directory.js";
import { Eraser, refuseRunsAtWork, refuseUnfinished } from "./erase.js";
import { batchesOf, findBelongings } from "./find.js";
import { everyPlace, Person } from "./person.js";

const ALWAYS_KEPT = [
  "An opt-out, as a hash, so that STOP still holds.",
  "A thumb that they gave to someone else's answer, under a hash.",
  "Hashes of their messages' ids, until those expire, so that a provider's retry is not answered again.",
  "Whatever others' messages and runs, an agent's own persist/, alerts, document stores and configs say of them.",
  "Backups, logs, saved fixtures, and working folders for up to two hours.",
];

async function whatStays(sql: Sql, given: string): Promise<string[]> {
  const keys = await sql`select from swarmlord.api_keys where 'key:' || name = ${given}`;
  const isListed = (await reservedKey(sql, given)) !== undefined;
  return [
    ...(keys.count > 0
      ? [
          "The API key of that name, and that name in the audit log and on revisions. `swarmlord key revoke` ends it.",
        ]
      : []),
    ...(isListed
      ? ["Their DID and its public key in the ROAR directory, so that nobody else can take the DID."]
      : []),
    ...ALWAYS_KEPT,
  ];
}

/**
 * It takes many commits, so that none is long. What leads to the rest goes last, so a call that was cut off is finished
 * by the next.
 */
export async function forget(
  { adminSql: sql, catalog }: Uses<"adminSql" | "catalog">,
  given: string,
  actor: Actor,
): Promise<Erasure> {
  const places = await everyPlace(sql, catalog);
  const person = new Person(given, catalog.plugins);
  const found = await findBelongings(sql, person, places);
  const { senders, conversationIds, runIds, deliveryIds, users } = found;
  for (const ids of batchesOf(runIds)) await refuseUnfinished(sql, ids, []);
  for (const ids of batchesOf(deliveryIds)) await refuseUnfinished(sql, [], ids);
  for (const ids of batchesOf(conversationIds)) await refuseRunsAtWork(sql, ids);

  // The record names nobody. It comes first, so that it is blanked too if they are forgetting themselves.
  await sql.batch([
    actor.record(sql, { target: "a person" }),
    forgetInDetails(sql, senders),
    // A key's name stays, as its row does, and "operator" is nobody in particular.
    ...(given.startsWith("jwt:") ? [forgetActor(sql, given), forgetAuthor(sql, given)] : []),
  ]);

  const eraser = new Eraser(sql);
  const agents = [...new Set(places.map(({ agent }) => agent))];
  for (const some of batchesOf(users)) {
    await eraser.values(some.map(({ owner }) => owner));
    const buckets = some.flatMap(({ owner, agent }) =>
      (agent ? [agent] : agents).flatMap((each) => allBucketsOf(each, "user", owner)),
    );
    await deleteMarks(sql, buckets);
  }
  for (const ids of batchesOf(conversationIds)) {
    await eraser.memoryOf(ids);
    await deleteToldSteps(sql, ids, senders);
  }
  for (const ids of batchesOf(found.approvalIds)) await forgetDeciders(sql, ids);
  await deleteNoticesTo(sql, senders);
  const optOuts = (await allMutes(sql)).filter((mute) =>
    person.isAt(mute.provider ?? "", mute.destination ?? ""),
  );
  await forgetMuted(
    sql,
    optOuts.map(({ lane }) => lane),
  );
  await removeEntry(sql, given);
  // Every sign-in with the admin token goes by this name, so forgetting the CLI's runs must not end them.
  if (given !== OPERATOR.id) await deleteTicketsOf(sql, given);

  if (runIds.length > 0) await eraser.scratchOf(runIds);
  for (const ids of batchesOf(runIds)) await eraser.runs(ids);
  for (const ids of batchesOf(deliveryIds)) await eraser.deliveries(ids);
  for (const ids of batchesOf(conversationIds)) await eraser.emptyConversations(ids);
  for (const ids of batchesOf(found.eventIds)) await eraser.events(ids);
  await deleteTracesOf(sql, found.traceKeys);
  await eraser.blobs();
  return { ...eraser.counts, kept: await whatStays(sql, given) };
}
