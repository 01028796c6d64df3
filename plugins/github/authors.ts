// Whose events are heard, and who is external. Anyone can comment on a public repository, so by default only its own
// people are heard.

import {
  type Ignored,
  messageOf,
  type PersonFacts,
  type ProviderContext,
  ProviderError,
  type Variables,
} from "../../src/plugin/index.js";
import { isApp, ownLogin, repoClient, splitRepo } from "./api.js";
import { markOf } from "./marker.js";
import { type GithubOptions, TRUSTED } from "./options.js";
import { type Payload, payload } from "./payloads.js";

export const OWN_WRITING = "The gateway itself wrote it.";

/** GitHub waits ten seconds for its ack, and the receipt has yet to be stored. */
const LOOK_UP_MS = 6000;

/** The same context, whose requests give up in time for the ack. */
export function hurried(context: ProviderContext): ProviderContext {
  const signal = AbortSignal.timeout(LOOK_UP_MS);
  return { ...context, fetch: (url, init) => context.fetch(url, { ...init, signal }) };
}

export async function botFault(
  name: string,
  { issue, comment, review, sender }: Payload,
  options: GithubOptions,
  context: ProviderContext,
): Promise<string | undefined> {
  if (markOf(name === "issues.opened" ? issue?.body : (comment ?? review)?.body)) return OWN_WRITING;
  if (sender?.type !== "Bot") return undefined;
  if (!options.allowBots) return "It comes from a bot. Set trigger.allowBots to hear other bots.";
  return isApp(context) && sender.login === (await ownLogin(context)) ? OWN_WRITING : undefined;
}

/** Everyone may read a public repository, so there that right shows nothing. */
async function hasRights(login: string, body: Payload, context: ProviderContext): Promise<boolean> {
  const repo = body.repository?.full_name;
  if (!repo) return false;
  const { repos } = await repoClient(hurried(context), { repo, installation: body.installation?.id });
  const { data } = await repos.getCollaboratorPermissionLevel({ ...splitRepo(repo), username: login });
  const roles = ["admin", "write", "triage", ...(body.repository?.private ? ["read"] : [])];
  return roles.includes(data.permission) || roles.includes(data.role_name);
}

/** The sender's own association. That of the issue which they labelled, or the comment they deleted, is its author's. */
function associationOfSender({
  sender,
  comment,
  review,
  issue,
  pull_request,
  discussion,
}: Payload): string | undefined {
  const own = [comment, review, issue, pull_request, discussion].find(
    (written) => written?.author_association && (written.user?.login ?? sender?.login) === sender?.login,
  );
  return own?.author_association;
}

/** What the event itself proves. An app has been installed there, and whoever pushes has the right to. */
export function personIn(kind: string, body: Payload): PersonFacts {
  const { sender } = body;
  const isOwn =
    sender?.type === "Bot" || kind === "push" || TRUSTED.includes(associationOfSender(body) ?? "");
  return { name: sender?.login, external: isOwn ? false : undefined };
}

/** A member whose membership is private shows as an outsider, and many events give no association, so GitHub is asked. */
export async function identify(
  { sender, variables }: { sender: string; variables: Variables },
  context: ProviderContext,
): Promise<PersonFacts> {
  const body = payload.parse(variables.event);
  try {
    return { external: !(await hasRights(sender, body, context)) };
  } catch (error) {
    const isUnknownThere = error instanceof ProviderError && error.errorClass === "not_found";
    if (isUnknownThere || associationOfSender(body)) return { external: true };
    throw error;
  }
}

/**
 * Why the author of a comment or a review is not heard. A member whose membership is private shows as an outsider, so
 * GitHub is asked, provided that the agent `wantsIt` otherwise. `isPassing` says that GitHub gave no answer.
 */
export async function strangerFault(
  body: Payload,
  options: GithubOptions,
  context: ProviderContext,
  wantsIt: () => boolean,
): Promise<(Pick<Ignored, "ignore"> & { isPassing?: boolean; isUnsure?: boolean }) | undefined> {
  const remark = body.comment ?? body.review;
  // A list of senders is a decision of its own.
  const heard: string[] | undefined = options.associations ?? (options.allowFrom ? undefined : TRUSTED);
  const association = remark?.author_association ?? "NONE";
  if (!remark || !heard || heard.includes(association) || body.sender?.type === "Bot") return undefined;

  const ignore = `Its author is ${association} to the repository, and only ${heard.join(", ")} are heard. Change that with trigger.associations.`;
  const login = remark.user?.login ?? body.sender?.login;
  const mayBeHidden = !TRUSTED.includes(association) && heard.includes("MEMBER");
  if (!login || !mayBeHidden || !wantsIt()) return { ignore };
  try {
    return (await hasRights(login, body, context)) ? undefined : { ignore };
  } catch (error) {
    if (error instanceof ProviderError && error.errorClass === "not_found") return { ignore };
    const isPassing = !(error instanceof ProviderError && error.failure === "refused");
    const next = isPassing
      ? "GitHub was told that the delivery failed, so that it can be redelivered."
      : "Mend that and redeliver it, or name them in trigger.allowFrom.";
    return {
      ignore: `Its author shows as ${association} to the repository, and their permission could not be looked up (${messageOf(error)}). ${next}`,
      isPassing,
      isUnsure: true,
    };
  }
}
