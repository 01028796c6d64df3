// The part of GitHub's REST API that the plugin uses.

import { type Context, Hono } from "hono";
import { answerGraphql } from "./discussions.js";
import type { FileEntry } from "./history.js";
import { type Repository, TOKEN_OWNER, type Written } from "./repository.js";
import {
  checkBody,
  checkLineComment,
  type LineComment,
  paged,
  refuse,
  unprocessable,
  wholeDiff,
} from "./rules.js";

const REVIEW_STATES: Record<string, string> = {
  COMMENT: "COMMENTED",
  APPROVE: "APPROVED",
  REQUEST_CHANGES: "CHANGES_REQUESTED",
};

const repoOf = (c: Context): string => c.req.path.split("/").slice(2, 4).join("/");
const numberOf = (c: Context): number => Number(c.req.param("number"));
const placeOf = (c: Context): string => `${repoOf(c)}#${numberOf(c)}`;
const wantsDiff = (c: Context): boolean => c.req.header("accept")?.includes("diff") ?? false;

/** `since` leaves out what was last updated before it: docs.github.com/rest/issues. */
function listed<T extends Written>(c: Context, list: T[]): T[] {
  const since = c.req.query("since") ?? "";
  return list.filter(
    ({ number, created_at }) => created_at >= since && (!numberOf(c) || number === numberOf(c)),
  );
}

/** Only those who may push can write in a locked conversation: docs.github.com, "Locking conversations". */
function isShutOut(c: Context, { locked, roles }: Repository): boolean {
  return locked.has(numberOf(c)) && !["admin", "maintain", "write"].includes(roles.get(TOKEN_OWNER) ?? "");
}

function issueRoutes(repo: Repository): Hono {
  return new Hono()
    .get("/", (c) => paged(c, listed(c, repo.issues).reverse()))
    .post("/", async (c) => {
      const { title, body = "", labels } = await c.req.json();
      if (body) checkBody(body);
      repo.issues.push(repo.stamped({ title, body, labels, number: 1000 + repo.issues.length }));
      repo.show(repoOf(c), title);
      return c.json(repo.issues.at(-1), 201);
    })
    .get("/:number", (c) =>
      c.json({ number: numberOf(c), title: "A simulated subject", state: "open", labels: repo.labels }),
    )
    .get("/:number/comments", (c) => paged(c, listed(c, repo.comments)))
    .post("/:number/comments", async (c) => {
      // github.com/renovatebot/renovate/issues/6215
      if (isShutOut(c, repo)) refuse(403, "Unable to create comment because issue is locked.");
      const body = checkBody((await c.req.json()).body);
      repo.comments.push(repo.stamped({ body, number: numberOf(c) }));
      repo.show(placeOf(c), body);
      return c.json(repo.comments.at(-1), 201);
    })
    .post("/:number/labels", async (c) => {
      repo.labels.push(...(await c.req.json()).labels);
      return c.json(repo.labels.map((name) => ({ name })));
    });
}

/** A review is made whole or not at all, so everything is checked before anything is kept. */
async function createReview(c: Context, repo: Repository): Promise<Response> {
  const { history } = repo;
  const { number, head, author } = repo.pull(numberOf(c));
  const given: { commit_id?: string; event?: string; body?: string; comments?: LineComment[] } =
    await c.req.json();
  const { commit_id = head, event = "", body = "", comments = [] } = given;
  if (isShutOut(c, repo)) unprocessable("lock prevents review");
  // github.com/reviewdog/reviewdog/issues/434, and after a force push github.com/octokit/octokit.rb/pull/1131
  if (!history.ancestors(head).includes(commit_id) || history.ancestors(history.main).includes(commit_id))
    unprocessable("The commitOID is not part of the pull request");
  // github.com/hubtty/hubtty/issues/33 and github.com/dear-github/dear-github/issues/332
  if (author === TOKEN_OWNER && event === "APPROVE") unprocessable("Can not approve your own pull request");
  if (author === TOKEN_OWNER && event === "REQUEST_CHANGES")
    unprocessable("Can not request changes on your own pull request");
  // Without an `event` it stays pending, and only an approval may lack a body: docs.github.com/rest/pulls/reviews.
  const state = REVIEW_STATES[event] ?? "PENDING";
  if (body || event === "COMMENT" || event === "REQUEST_CHANGES") checkBody(body);
  const files = history.compare(history.main, commit_id) ?? [];
  const checked = comments.map((comment) => ({ ...comment, diff_hunk: checkLineComment(files, comment) }));

  const review = repo.stamped({ number, body, commit_id, state });
  repo.reviews.push(review);
  for (const comment of checked)
    repo.reviewComments.push(repo.stamped({ ...comment, number, pull_request_review_id: review.id }));
  if (state !== "PENDING")
    repo.show(
      placeOf(c),
      [body, ...checked.map(({ path, line, body }) => `${path}:${line}: ${body}`)].join("\n\n"),
    );
  return c.json(review);
}

function pullRoutes(repo: Repository): Hono {
  const { history } = repo;
  const filesOf = (c: Context): FileEntry[] =>
    history.compare(history.main, repo.pull(numberOf(c)).head) ?? [];
  return (
    new Hono()
      .get("/:number", (c) => {
        if (wantsDiff(c)) return c.text(wholeDiff(filesOf(c)));
        const { number, head, author } = repo.pull(numberOf(c));
        const ends = { head: { sha: head }, base: { sha: history.main, ref: "main" } };
        return c.json({ number, user: { login: author }, changed_files: filesOf(c).length, ...ends });
      })
      // "Responses include a maximum of 3000 files": docs.github.com/rest/pulls/pulls.
      .get("/:number/files", (c) => paged(c, filesOf(c).slice(0, 3000)))
      .get("/:number/reviews", (c) => paged(c, listed(c, repo.reviews)))
      .post("/:number/reviews", (c) => createReview(c, repo))
      .get("/:number/comments", (c) => paged(c, listed(c, repo.reviewComments)))
      .post("/:number/comments/:id/replies", async (c) => {
        const parent = listed(c, repo.reviewComments).find(({ id }) => id === Number(c.req.param("id")));
        if (!parent) return refuse(404, "Parent comment not found");
        // "Replies to replies are not supported": docs.github.com/rest/pulls/comments.
        if (parent.in_reply_to_id) unprocessable("Replies to replies are not supported");
        if (isShutOut(c, repo)) unprocessable("lock prevents review");
        const body = checkBody((await c.req.json()).body);
        const { number, path, line, id } = parent;
        // A comment outside a review gets an empty one of its own, which `pull_request_review_id` names.
        const pull_request_review_id = repo.stamped({}).id;
        repo.reviewComments.push(
          repo.stamped({ number, path, line, body, in_reply_to_id: id, pull_request_review_id }),
        );
        repo.show(placeOf(c), body);
        return c.json(repo.reviewComments.at(-1), 201);
      })
  );
}

function commitRoutes(repo: Repository): Hono {
  const { history } = repo;
  const commitOf = (c: Context): string =>
    history.resolve(c.req.param("sha") ?? "") ?? refuse(422, "No commit found for SHA");
  return new Hono()
    .get("/compare/:range{.+}", (c) => {
      const [base, head] = c.req
        .param("range")
        .split("...")
        .map((ref) => history.resolve(ref));
      if (!base || !head) return refuse(404, "Not Found");
      const files =
        history.compare(base, head) ?? refuse(404, `No common ancestor between ${base} and ${head}.`);
      // A comparison lists at most 300 files: docs.github.com/rest/commits/commits.
      return wantsDiff(c) ? c.text(wholeDiff(files)) : c.json({ files: files.slice(0, 300) });
    })
    .get("/commits/:sha", (c) => c.json({ files: history.changesOf(commitOf(c)).slice(0, 300) }))
    .get("/commits/:sha/comments", (c) =>
      paged(
        c,
        repo.commitComments.filter(({ commit_id }) => commit_id === commitOf(c)),
      ),
    )
    .post("/commits/:sha/comments", async (c) => {
      const comment = repo.stamped({ commit_id: commitOf(c), body: checkBody((await c.req.json()).body) });
      repo.commitComments.push(comment);
      repo.show(`${repoOf(c)}@${comment.commit_id}`, comment.body);
      return c.json(comment, 201);
    })
    .get("/contents/:path{.+}", (c) => {
      const tree = history.treeOf(history.resolve(c.req.query("ref") ?? "main") ?? "");
      const content = Buffer.from(tree?.[c.req.param("path")] ?? refuse(404, "Not Found"));
      // Past 1 MB the content is left out, and the encoding is "none": docs.github.com/rest/repos/contents.
      const given =
        content.length > 1024 * 1024
          ? { encoding: "none", content: "" }
          : { encoding: "base64", content: content.toString("base64") };
      return c.json({ type: "file", size: content.length, ...given });
    });
}

function hookRoutes({ hooks, attempts, redelivered }: Repository): Hono {
  return new Hono()
    .get("/", (c) => paged(c, hooks))
    .post("/", async (c) => {
      hooks.push({ ...(await c.req.json()), id: hooks.length + 1 });
      return c.json(hooks.at(-1), 201);
    })
    .patch("/:id", async (c) =>
      c.json(Object.assign(hooks[Number(c.req.param("id")) - 1] ?? {}, await c.req.json())),
    )
    .get("/:id/deliveries", (c) => paged(c, attempts))
    .post("/:id/deliveries/:attempt/attempts", (c) =>
      c.json({ queued: redelivered.push(c.req.param("attempt")) }, 202),
    );
}

export function routes(repo: Repository): Hono {
  const inRepository = new Hono()
    .get("/", (c) => c.json({ full_name: repoOf(c) }))
    // `permission` knows only the older roles: docs.github.com/rest/collaborators/collaborators.
    .get("/collaborators/:login/permission", (c) => {
      const role_name = repo.roles.get(c.req.param("login")) ?? "read";
      return c.json({ role_name, permission: { maintain: "write", triage: "read" }[role_name] ?? role_name });
    })
    .route("/issues", issueRoutes(repo))
    .route("/pulls", pullRoutes(repo))
    .route("/hooks", hookRoutes(repo))
    .route("/", commitRoutes(repo));
  return new Hono()
    .get("/rate_limit", (c) => c.json({}))
    .get("/user", (c) => c.json({ login: TOKEN_OWNER }))
    .post("/graphql", async (c) => c.json(answerGraphql(repo, await c.req.json())))
    .route("/repos/:owner/:name", inRepository)
    .notFound((c) => c.json({ message: "Not Found" }, 404));
}
