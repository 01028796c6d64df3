// Whether an event is for this installation of the app, and whether its author is one of that workspace's own.

import type { PersonFacts, ProviderContext, TriggerContext, Variables } from "../../src/plugin/index.js";
import { botIdentity, findUser, type Identity } from "./directory.js";
import type { Envelope, Installation, SlackMessage } from "./payloads.js";

/** Slack wants its ack within three seconds. */
const PATIENCE_MS = 1000;

function isSame(theirs: Installation, ours: Identity): boolean {
  if (!theirs.team_id && !theirs.enterprise_id) return true;
  const isWholeOrganisation = theirs.is_enterprise_install || ours.is_enterprise_install;
  return isWholeOrganisation && theirs.enterprise_id
    ? theirs.enterprise_id === ours.enterprise_id
    : theirs.team_id === ours.team_id;
}

/**
 * Who the token is, if Slack named only other installations. An app that is installed in several workspaces signs all
 * their events with one secret. While Slack cannot say who the token is, an event is taken to be ours rather than lost.
 */
export async function ownIdentityIfUnnamed(
  named: Installation[],
  context: TriggerContext,
): Promise<Identity | undefined> {
  if (named.length === 0 || context.isRehearsal) return undefined;
  const ours = await new Promise<Identity | undefined>((resolve) => {
    const timer = setTimeout(resolve, PATIENCE_MS, undefined);
    botIdentity(context)
      .then(resolve, () => resolve(undefined))
      .finally(() => clearTimeout(timer));
  });
  return ours?.team_id && !named.some((theirs) => isSame(theirs, ours)) ? ours : undefined;
}

export function otherInstallation([theirs]: Installation[], ours: Identity): string {
  return (
    `It is for the app's installation in ${theirs?.team_id ?? theirs?.enterprise_id}, and this connection's token is of ${ours.team_id}. ` +
    "Give that workspace an app and a trigger.connection of its own."
  );
}

/** In a shared channel, `team_id` may be that of any workspace in it. `user_team` or `team` is the author's. */
function teamOfAuthor({ user_team, team }: Pick<SlackMessage, "user_team" | "team">): string | undefined {
  return user_team || team || undefined;
}

/** What the event itself proves. Within an Enterprise Grid, another workspace may be the same organisation's. */
export function personInEvent(event: SlackMessage, body: Envelope, ours?: Identity): PersonFacts | undefined {
  const home = ours ?? body.authorizations?.[0] ?? body;
  const team = teamOfAuthor(event);
  return team && home.team_id && !home.enterprise_id && team !== home.team_id
    ? { external: true }
    : undefined;
}

/** Only a profile shows that someone is a guest. */
export async function identify(
  { sender, variables }: { sender: string; variables: Variables },
  context: ProviderContext,
): Promise<PersonFacts> {
  const event = variables.event as SlackMessage;
  // An app that posts without a user has no profile.
  if (!event.user) return {};
  const [user, ours] = await Promise.all([findUser(context, sender), botIdentity(context)]);
  const home = [ours.team_id, ours.enterprise_id].filter(Boolean);
  const theirs = user.homes.length > 0 ? user.homes : [event.user_team].filter(Boolean);
  const isElsewhere = home.length > 0 && theirs.length > 0 && !theirs.some((id) => home.includes(id ?? ""));
  return { name: user.name, external: user.isGuest || isElsewhere };
}
