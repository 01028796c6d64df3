import { expect, test } from "vitest";
import { TOKEN_OWNER } from "./simulated/repository.js";
import { GithubSimulator } from "./simulator.js";

function simulated() {
  const github = new GithubSimulator("http://github.invalid");
  const lines = Array.from({ length: 40 }, (_, at) => `line ${at + 1}\n`).join("");
  github.pushToMain({ "a.js": lines });
  github.openPull(7, { "a.js": lines.replace("line 10\n", "").replace("line 30\n", "new\n") });
  const call = (path, body?, accept = "application/json") =>
    github.handle(
      new Request(`http://github.invalid/repos/example/app${path}`, {
        method: body ? "POST" : "GET",
        headers: { authorization: `Bearer ${github.environment.GITHUB_TOKEN}`, accept },
        body: JSON.stringify(body),
      }),
    );
  const review = (fields) => call("/pulls/7/reviews", { event: "COMMENT", body: "Hm.", ...fields });
  return { github, call, review };
}

const GOOD = { path: "a.js", line: 9, body: "Here." };

test.each([
  [{ line: 20 }, "part of the diff"],
  [{ line: 13 }, "part of the diff"],
  [{ line: 26, side: "LEFT" }, "part of the diff"],
  [{ path: "b.js" }, "path is invalid"],
  [{ start_line: 9, line: 29 }, "same hunk"],
  [{ start_line: 9 }, "must precede"],
  [{ body: "x".repeat(65_537) }, "too long"],
])("one bad comment refuses the whole review (%#)", async (fields, words) => {
  const { github, review } = simulated();
  const response = await review({ comments: [GOOD, { ...GOOD, ...fields }] });
  expect([response.status, await response.text()]).toEqual([422, expect.stringContaining(words)]);
  expect([...github.reviews, ...github.reviewComments]).toEqual([]);
  expect((await review({ comments: [GOOD, { ...GOOD, line: 13, side: "LEFT" }] })).status).toBe(200);
});

test("a review may name an earlier commit, but not one that a force push took away", async () => {
  const { github, review } = simulated();
  const commit_id = github.pull(7).head;
  github.push(7, { "b.js": "b\n" });
  expect((await review({ commit_id })).status).toBe(200);
  github.push(7, { "b.js": "b\n" }, [github.history.main]);
  for (const sha of [commit_id, "f".repeat(40), github.history.main])
    expect((await review({ commit_id: sha })).status).toBe(422);
});

test("nobody passes a verdict on their own pull request", async () => {
  const { github, review } = simulated();
  expect((await review({ event: "APPROVE" })).status).toBe(200);
  github.pull(7).author = TOKEN_OWNER;
  for (const event of ["APPROVE", "REQUEST_CHANGES"]) expect((await review({ event })).status).toBe(422);
  expect((await review({})).status).toBe(200);
});

test("a reply takes only a thread's first comment", async () => {
  const { github, call, review } = simulated();
  await review({ comments: [GOOD] });
  const replyTo = async (id) => (await call(`/pulls/7/comments/${id}/replies`, { body: "Yes." })).status;
  expect(await replyTo(github.reviewComments[0].id)).toBe(201);
  expect([await replyTo(github.reviewComments[1].id), await replyTo(1)]).toEqual([422, 404]);
});

test("a locked conversation takes only those who may push", async () => {
  const { github, call, review } = simulated();
  github.locked.add(7);
  const statuses = async () => [
    (await call("/issues/7/comments", { body: "Hi." })).status,
    (await review({})).status,
  ];
  expect(await statuses()).toEqual([201, 200]);
  github.roles.set(TOKEN_OWNER, "triage");
  expect(await statuses()).toEqual([403, 422]);
});

test("a large diff is refused whole, and listed only in part", async () => {
  const { github, call } = simulated();
  const { head } = github.openPull(
    8,
    Object.fromEntries(Array.from({ length: 3001 }, (_, n) => [`f${n}`, `${n}\n`])),
  );
  github.openPull(9, { long: "x\n".repeat(20_001) });
  for (const number of [8, 9])
    expect((await call(`/pulls/${number}`, undefined, "application/vnd.github.diff")).status).toBe(406);
  expect(await (await call("/pulls/8/files?per_page=500")).json()).toHaveLength(100);
  expect((await call("/pulls/8/files?per_page=100&page=29")).headers.get("link")).toContain("page=30");
  expect((await call("/pulls/8/files?per_page=100&page=30")).headers.get("link")).toBeNull();
  expect((await (await call(`/compare/main...${head}`)).json()).files).toHaveLength(300);
});
