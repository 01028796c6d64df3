import { expect, test } from "vitest";
import { askingBot, TOLD_EXTERNAL } from "../../tests/support/people.js";

const issue = (author_association, login = "sam") => ({
  number: 1,
  title: "A fault",
  user: { login },
  author_association,
});

test.each([
  ["OWNER", false],
  ["MEMBER", false],
  ["COLLABORATOR", false],
  ["CONTRIBUTOR", true],
  ["FIRST_TIME_CONTRIBUTOR", true],
  ["NONE", true],
])("whoever opens an issue as %s is external: %s", async (association, external) => {
  const { simulator, who, model } = await askingBot("github");
  const person = await who(simulator.event("issues", { action: "opened", issue: issue(association) }));
  expect(person).toMatchObject({ id: "sam", verified: true, external });
  expect(model.calls[0].prompt.includes(TOLD_EXTERNAL)).toBe(external);
});

test("a member whose membership is private is not", async () => {
  const { simulator, who } = await askingBot("github");
  simulator.roles.set("sam", "write");
  expect(await who(simulator.event("issues", { action: "opened", issue: issue("NONE") }))).toMatchObject({
    external: false,
  });
});

test("the sender is judged, and not the author of what they acted on", async () => {
  const { simulator, who } = await askingBot("github", { trigger: { associations: ["NONE"] } });
  simulator.roles.set("kim", "triage");
  const sender = { login: "kim", type: "User" };
  const labelled = simulator.event("issues", { action: "labeled", sender, issue: issue("NONE") });
  expect(await who(labelled)).toMatchObject({ id: "kim", external: false });
  const comment = { id: 1, body: "hello", user: { login: "sam" }, author_association: "NONE" };
  const commented = simulator.event("issue_comment", {
    action: "created",
    comment,
    issue: issue("OWNER", "kim"),
  });
  expect(await who(commented)).toMatchObject({ id: "sam", external: true });
});

test("a stranger is still known as one when GitHub cannot be asked", async () => {
  const { simulator, who, model } = await askingBot("github", {}, { env: { GITHUB_TOKEN: "ghp_revoked" } });
  expect(await who(simulator.event("issues", { action: "opened", issue: issue("NONE") }))).toMatchObject({
    external: true,
  });
  expect(model.calls[0].prompt).toContain(TOLD_EXTERNAL);
});
