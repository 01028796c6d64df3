/**
 * The only ways in which an agent that is deployed on a release may behave otherwise after an upgrade. All other new
 * behaviour is opt-in.
 *
 * A commit that makes one of these changes gives it a `hide`, and lists it in docs/compatibility.md. `hide` is called on
 * each recorded fact and each of today's. It returns the fact without that one difference, or null to leave it out.
 */
const ALLOWED_CHANGES: Record<string, { change: string; hide?(fact: string): string | null }[]> = {
  "0.1.0": [
    { change: "A result that was wrong is corrected. Each correction has an entry of its own." },
    {
      change: "A model may take ten minutes over a turn. After three it used to be cut off and asked again.",
      hide: (fact) =>
        /timing\.modelDeadline \| defaults to (180000|600000|"3m"|"10m")$/.test(fact) ? null : fact,
    },
    {
      change: "A Slack agent is told its own name, and the ids of the people in a message.",
      hide: (fact) => fact.replace(/\[In Slack, [^\]]+\]\\n\\n/g, ""),
    },
    {
      change:
        "A Slack agent sees blocks, attachments and a thread's files, and hears a person who uses an app.",
    },
    {
      change: "Linear's default prompt ends with what changed.",
      hide: (fact) => (fact.startsWith("linear/") ? fact.replace(/\\n\\n<details>[^"]*/, "") : fact),
    },
    {
      change: "The default prompt names a slash command, and what a webhook is about.",
      hide: (fact) => fact.replace(/, sent with the command \/[\w-]+(?=:)/g, ""),
    },
    { change: "A webhook's body is read as it was encoded, with every digit of its numbers, or is refused." },
    { change: "A slash command reaches the agent that it is named for." },
    {
      change:
        "GitHub's default prompt says what happened, and a comment on a line is answered in its thread.",
      hide: (fact) =>
        fact
          .replace(/(GitHub event [^\\]*\.)(\\n- [^\\"]*)+/, "$1")
          .replace("- Your answer to a comment on a line goes into its thread, so keep to that code.\\n", ""),
    },
    {
      change:
        "A missed text is fetched, a failed one is shown as such, and opt-outs follow each channel's rules.",
    },
    { change: "When its model is down, a run waits in place of failing." },
    {
      change: "A model that leaves a person's direct question blank is asked a second time.",
      hide: (fact) =>
        /^answers\/blank \| (model call \{"repeats":1\}|message .*has had no answer)/.test(fact)
          ? null
          : fact,
    },
    { change: "All of Markdown is converted for phones and for mrkdwn, and what was never Markdown is not." },
    { change: "Sending a file with no words does not count as having answered." },
    { change: "Whoever heard of an alert hears of its recovery, muted or not." },
    {
      change: "The model is told of an external sender, and another Slack installation's event is ignored.",
    },
    { change: "A child has the tools and the skill of the channel that its run came from." },
    { change: "Only one person's messages are merged into a run." },
    { change: 'Under `listen: "joined"`, a message that starts by mentioning someone else is left alone.' },
    {
      change: "The model learns the date, and what else was said in its place since its last run.",
      hide: (fact) => fact.replace(/\[Date and time: [^\]]+\](\\n\\n| )/g, ""),
    },
    { change: "Sends that run away, and bots that answer each other, meet a limit." },
    {
      change:
        "An alert in Slack has a button and a thread, and `ack` from someone who was paged starts no run.",
    },
  ],
};

/** A release's facts, or today's, without the differences that are allowed. */
export function comparable(release: string, facts: string[]): string[] {
  const hiders = (ALLOWED_CHANGES[release] ?? []).flatMap(({ hide }) => hide ?? []);
  return hiders.reduce((left, hide) => left.flatMap((line) => hide(line) ?? []), facts);
}
