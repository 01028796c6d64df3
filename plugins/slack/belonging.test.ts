import { describe, expect, test } from "vitest";
import { jsonRequest } from "../../src/plugin/index.js";
import { lastEvent, lastRun, slackBot, texts } from "../../tests/support/gateway.js";
import { askingBot, TOLD_EXTERNAL } from "../../tests/support/people.js";

const MENTION = { type: "app_mention", text: "<@U0BOT> hello" };
const withFields = ({ body }, fields) => jsonRequest({ ...JSON.parse(body), ...fields });

describe("who is external", () => {
  test("someone from another company in a shared channel, and the model is told", async () => {
    const { simulator: slack, who, model } = await askingBot("slack");
    slack.outsiders.set("U0OTHER", "T0ELSEWHERE");
    const person = await who(slack.envelope(slack.write({ ...MENTION, user: "U0OTHER" })));
    expect(person).toMatchObject({ id: "U0OTHER", name: "robin", verified: true, external: true });
    expect(model.calls[0].prompt).toContain(TOLD_EXTERNAL);
  });

  test("the same when only the event says so, or only their profile", async () => {
    const { simulator: slack, who, model } = await askingBot("slack");
    const unknown = slack.write({ ...MENTION, user: "U0UNKNOWN", user_team: "T0ELSEWHERE" });
    expect(await who(withFields(slack.envelope(unknown), { team_id: "T0ELSEWHERE" }))).toMatchObject({
      external: true,
    });
    expect(model.calls[0].prompt).toContain(TOLD_EXTERNAL);
    const request = slack.envelope(slack.write({ ...MENTION, user: "U0OTHER" }));
    slack.outsiders.set("U0OTHER", "T0ELSEWHERE");
    expect(await who(request)).toMatchObject({ external: true });
  });

  test("a guest, in a slash command too", async () => {
    const { simulator: slack, who } = await askingBot("slack", { trigger: { events: ["slash_command"] } });
    slack.guests.add("U0PERSON");
    expect(await who(slack.command("hello"))).toMatchObject({ id: "U0PERSON", external: true });
  });

  test("not a colleague in a channel that another workspace hosts", async () => {
    const { simulator: slack, who } = await askingBot("slack");
    const event = slack.write({ ...MENTION, team: "T0ELSEWHERE", user_team: "T0SIM" });
    const request = withFields(slack.envelope(event), {
      team_id: "T0ELSEWHERE",
      is_ext_shared_channel: true,
    });
    expect(await who(request)).toMatchObject({ external: false });
  });

  test("not a colleague from another workspace of the same Enterprise Grid", async () => {
    const { simulator: slack, who } = await askingBot("slack");
    slack.organisation = { id: "E0ORG", workspaces: ["T0SIM", "T0SISTER"] };
    slack.outsiders.set("U0PERSON", "T0SISTER").set("U0OTHER", "T0ELSEWHERE");
    const from = (user) => who(slack.envelope(slack.write({ ...MENTION, user })));
    expect([(await from("U0PERSON")).external, (await from("U0OTHER")).external]).toEqual([false, true]);
  });

  test("anyone about whom Slack cannot be asked, and the run says why", async () => {
    const people = { external: { permission: { bash: "deny" } } };
    const { gateway, simulator: slack, seen, model } = await askingBot("slack", { people });
    slack.refusals.set("users.info", "missing_scope");
    await gateway.say("hello");
    expect(seen).toMatchObject([{ external: true }]);
    expect(model.calls[0].tools).not.toContain("bash");
    expect((await lastRun(gateway)).warnings).toEqual([
      expect.stringMatching(/counts as external.*missing_scope/),
    ]);
  });

  test("but an agent without groups is then not told so", async () => {
    const { gateway, simulator: slack, seen, model } = await askingBot("slack");
    slack.refusals.set("users.info", "missing_scope");
    await gateway.say("hello");
    expect(seen).toMatchObject([{ external: true }]);
    expect(model.calls[0].prompt).not.toContain(TOLD_EXTERNAL);
  });
});

describe("another installation of the app", () => {
  const theirs = { team_id: "T0ELSEWHERE", user_id: "U0THEIRBOT", is_bot: true };

  test.each([
    [{ authorizations: [theirs] }],
    [{ authorizations: [theirs], team_id: "T0ELSEWHERE" }],
    [{ authorizations: [{ enterprise_id: "E0OTHER", team_id: null, is_enterprise_install: true }] }],
  ])("is not answered with this one's token: %j", async (fields) => {
    const { gateway, slack } = await slackBot();
    await gateway.post(withFields(slack.message("hello"), fields));
    await gateway.settle();
    expect(await lastEvent(gateway)).toMatchObject({
      status: "ignored",
      reason: expect.stringContaining("connection"),
    });
    expect(slack.sent).toEqual([]);
  });

  test("nor is its slash command", async () => {
    const { gateway, slack } = await slackBot();
    const { headers, body } = slack.command("hello");
    await gateway.post({ headers, body: body.replace("T0SIM", "T0ELSEWHERE") });
    expect(await lastEvent(gateway)).toMatchObject({
      status: "ignored",
      reason: expect.stringContaining("connection"),
    });
  });

  test("in a channel that both share, the bot that is mentioned answers", async () => {
    const { gateway, slack } = await slackBot();
    for (const text of ["<@U0THEIRBOT> hello", "<@U0BOT> hello"]) {
      const request = slack.envelope(slack.write({ type: "app_mention", text }));
      await gateway.post(withFields(request, { authorizations: [theirs], is_ext_shared_channel: true }));
    }
    await gateway.settle();
    expect((await gateway.client.events.list()).map(({ status }) => status)).toEqual(["accepted", "ignored"]);
  });

  test("an event is not lost while Slack cannot say whose the token is", async () => {
    const { gateway, slack } = await slackBot();
    slack.refusals.set("auth.test", "internal_error");
    expect(texts(await gateway.say("hello"))).toEqual(["ok"]);
  });

  test("the operator can rehearse a request that was recorded elsewhere, from someone invented", async () => {
    const { gateway, simulator: slack, seen } = await askingBot("slack");
    const request = slack.envelope(slack.write({ ...MENTION, user: "U0INVENTED" }));
    await gateway.client.agents.rehearse("bot", withFields(request, { authorizations: [theirs] }));
    await gateway.settle();
    expect(seen).toMatchObject([{ id: "U0INVENTED", verified: true, external: false }]);
  });
});
