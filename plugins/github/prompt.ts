// The default prompt. An event's name says that an issue was labeled, and the facts below it say with what.

import { type ProviderContext, scrubbed, type Variables } from "../../src/plugin/index.js";

/** A hunk ends at the line that was commented on, so a long one loses its start. */
export const DEFAULT_PROMPT = `GitHub event {{event.github_event}} in {{event.repository.full_name}}, by {{event.sender.login}}.
{%- for fact in facts %}
- {{fact}}{% endfor %}
{%- assign subject = event.issue | default: event.pull_request %}{% assign remark = event.comment | default: event.review %}
{%- if subject %}

#{{subject.number}} {{subject.title}}
{{subject.body}}
{%- endif %}{% if event.comment.diff_hunk %}

<code_commented_on>
{% if event.comment.diff_hunk.size > 6000 %}[Its start is left out.]
{{event.comment.diff_hunk | slice: -6000, 6000}}{% else %}{{event.comment.diff_hunk}}{% endif %}
</code_commented_on>
{%- endif %}{% if remark %}

Comment:
{{remark.body}}
{%- endif %}{% if event.commits %}

Pushed to {{event.ref}}:{% for commit in event.commits %}
- {{commit.message}}{% endfor %}
{%- endif %}{% unless subject or remark or event.commits %}

{{event | json | truncate: 20000}}
{%- endunless %}`;

const LONGEST_FACT = 2000;

/** Each fact is a label and a path in the payload. Of paths parted by `|`, the first that has a value counts. */
type Facts = Record<string, string>;

const progressOf = (key: string, more: Facts): Facts => ({
  name: `${key}.name|${key}.app.name`,
  status: `${key}.status`,
  conclusion: `${key}.conclusion`,
  branch: `${key}.head_branch|${key}.check_suite.head_branch`,
  commit: `${key}.head_sha`,
  link: `${key}.html_url`,
  ...more,
});

const ALERT: Facts = {
  alert:
    "alert.rule.description|alert.security_advisory.summary|alert.secret_type_display_name|alert.external_identifier",
  severity: "alert.rule.severity|alert.security_advisory.severity|alert.severity",
  package: "alert.dependency.package.name|alert.affected_package_name",
  state: "alert.state",
  reason: "alert.dismissed_reason|alert.dismiss_reason|alert.resolution",
  link: "alert.html_url",
};
const DISCUSSION: Facts = { discussion: "discussion.title", category: "discussion.category.name" };
const REF: Facts = { kind: "ref_type", name: "ref" };

/** By an event's kind, by its whole name, or by its action with a leading dot. */
const FACTS: Record<string, Facts> = {
  "*": {
    label: "label.name",
    assignee: "assignee.login",
    milestone: "milestone.title",
    reviewer: "requested_reviewer.login|requested_team.name",
    member: "member.login|membership.user.login|invitation.login|blocked_user.login",
    team: "team.name",
    type: "type.name",
    reason: "reason",
  },
  ".locked": { reason: "issue.active_lock_reason|pull_request.active_lock_reason" },
  ".transferred": { "moved to": "changes.new_repository.full_name" },
  ".milestoned": { milestone: "milestone.title|issue.milestone.title" },
  "issues.closed": { "closed as": "issue.state_reason" },
  "pull_request.closed": { merged: "pull_request.merged", "merged by": "pull_request.merged_by.login" },
  "pull_request.synchronize": { "previous head": "before", "new head": "after" },
  "pull_request.auto_merge_enabled": { method: "pull_request.auto_merge.merge_method" },
  pull_request: { "from branch": "pull_request.head.ref", "into branch": "pull_request.base.ref" },
  pull_request_review: { verdict: "review.state" },
  pull_request_review_comment: {
    file: "comment.path",
    "from line": "comment.start_line|comment.original_start_line",
    line: "comment.line|comment.original_line",
    side: "comment.side",
    thread: "comment.in_reply_to_id|comment.id",
  },
  pull_request_review_thread: {
    file: "thread.comments.0.path",
    line: "thread.comments.0.line|thread.comments.0.original_line",
    "first comment": "thread.comments.0.body",
  },
  commit_comment: { commit: "comment.commit_id", file: "comment.path", line: "comment.line" },
  discussion: { ...DISCUSSION, text: "discussion.body", answer: "answer.body" },
  discussion_comment: { ...DISCUSSION, "its text": "discussion.body" },
  sub_issues: { parent: "parent_issue.title", "sub-issue": "sub_issue.title" },
  create: REF,
  delete: REF,
  release: {
    tag: "release.tag_name",
    name: "release.name",
    prerelease: "release.prerelease",
    notes: "release.body",
  },
  check_run: progressOf("check_run", {
    title: "check_run.output.title",
    summary: "check_run.output.summary",
  }),
  check_suite: progressOf("check_suite", {}),
  workflow_run: progressOf("workflow_run", { workflow: "workflow.name" }),
  workflow_job: progressOf("workflow_job", { workflow: "workflow_job.workflow_name" }),
  workflow_dispatch: { workflow: "workflow", ref: "ref", inputs: "inputs" },
  repository_dispatch: { payload: "client_payload" },
  status: { check: "context", state: "state", description: "description", commit: "sha" },
  deployment: { environment: "deployment.environment", ref: "deployment.ref" },
  deployment_status: {
    state: "deployment_status.state",
    environment: "deployment.environment",
    description: "deployment_status.description",
  },
  deployment_review: { environment: "environment", workflow: "workflow_run.name" },
  page_build: { status: "build.status", error: "build.error.message" },
  merge_group: { "into branch": "merge_group.base_ref", commit: "merge_group.head_sha" },
  code_scanning_alert: ALERT,
  dependabot_alert: ALERT,
  secret_scanning_alert: ALERT,
  repository_vulnerability_alert: ALERT,
  security_advisory: { advisory: "security_advisory.summary", severity: "security_advisory.severity" },
  package: { package: "package.name", version: "package.package_version.version" },
  fork: { fork: "forkee.full_name" },
  gollum: { page: "pages.0.title", "the page was": "pages.0.action" },
  branch_protection_rule: { rule: "rule.name" },
  deploy_key: { key: "key.title" },
  project: { project: "project.name" },
  project_card: { note: "project_card.note" },
  project_column: { column: "project_column.name" },
  projects_v2_item: { item: "projects_v2_item.content_type" },
  repository_import: { status: "status" },
  installation: { account: "installation.account.login" },
  installation_repositories: {
    repository: "repositories_added.0.full_name|repositories_removed.0.full_name",
  },
  sponsorship: { sponsor: "sponsorship.sponsor.login", tier: "sponsorship.tier.name" },
  marketplace_purchase: { plan: "marketplace_purchase.plan.name" },
};

function valueAt(event: unknown, path: string): unknown {
  return path.split(".").reduce((value, key) => (value as Variables | null | undefined)?.[key], event);
}

function kindOfPush({ ref, deleted, created, forced, commits }: Variables): string | undefined {
  const what = String(ref).startsWith("refs/tags/") ? "tag" : "branch";
  if (deleted) return `the ${what} was deleted`;
  if (created) return `the ${what} was created`;
  if (what === "tag") return "the tag was moved";
  if (forced) return "it was forced, so earlier commits were replaced";
  return Array.isArray(commits) && commits.length === 0 ? "it has no new commits" : undefined;
}

/** An edit lists each field's earlier value under `from`, at times a level down. */
function earlierValues(changes: unknown, depth = 2): [string, unknown][] {
  if (!changes || typeof changes !== "object" || depth === 0) return [];
  return Object.entries(changes)
    .slice(0, 20)
    .flatMap(([field, change]): [string, unknown][] => {
      const from = valueAt(change, "from");
      if (from !== undefined) return [[`${field} before`, from]];
      return earlierValues(change, depth - 1).map(([inner, value]) => [`${field} ${inner}`, value]);
    });
}

/** What happened, one line for each fact. */
export function factsOf(
  kind: string,
  action: string | undefined,
  event: Variables,
  context: ProviderContext,
): string[] {
  const keys = ["*", kind, `.${action}`, `${kind}.${action}`].filter((key) => Object.hasOwn(FACTS, key));
  const wanted: Facts = Object.assign({}, ...keys.map((key) => FACTS[key]));
  const isGiven = (value: unknown): boolean => value !== undefined && value !== null && value !== "";
  const facts: [string, unknown][] = [
    ...Object.entries(wanted).map(([label, paths]): [string, unknown] => [
      label,
      paths
        .split("|")
        .map((path) => valueAt(event, path))
        .find(isGiven),
    ]),
    ["draft", valueAt(event, "pull_request.draft") || undefined],
    ["push", kind === "push" ? kindOfPush(event) : undefined],
    ...earlierValues(event.changes),
  ];
  return facts
    .filter(([, value]) => isGiven(value))
    .map(([label, value]) => {
      const whole = typeof value === "string" ? value : JSON.stringify(value);
      const start = scrubbed(context, whole.slice(0, LONGEST_FACT), { isCut: whole.length > LONGEST_FACT });
      return `${label}: ${start.toWellFormed()}${whole.length > LONGEST_FACT ? " [cut]" : ""}`.replace(
        /\s+/g,
        " ",
      );
    });
}
