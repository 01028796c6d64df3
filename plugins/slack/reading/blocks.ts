// Block Kit as text. The kinds and their members are those of @slack/types.

import { escaped, joined, linked, listOf, type Part, partOf, partsOf, stringOf } from "./loose.js";
import { richText } from "./rich-text.js";

/** The members in which a block of an unknown kind is unlikely to keep what people see. */
const HIDDEN_MEMBER = /(^|_)(type|id|ids|style|color|width|height|align|version)$/;
/** No real message is nested half as deep. */
const DEEPEST = 20;

const MARKUP_OF_CHOICE: Record<string, string[]> = {
  initial_user: ["<@"],
  initial_channel: ["<#"],
  initial_date_time: ["<!date^", "^{date}>"],
};

type Show = (value: unknown) => string;

function lines(show: Show, ...values: unknown[]): string {
  return joined("\n", values.flat().map(show));
}

function tag(kind: string, ...details: string[]): string {
  return `[${joined(": ", [kind, joined(", ", details)])}]`;
}

function table(rows: unknown, show: Show): string {
  const cell = (value: unknown): string => show(value).replaceAll("|", "\\|").replaceAll("\n", " ");
  return listOf(rows)
    .map((row) => `| ${listOf(row).map(cell).join(" | ")} |`)
    .join("\n");
}

function chart({ title, chart: given }: Part): string {
  const { type, segments, series, axis_config } = partOf(given);
  const { x_label, y_label } = partOf(axis_config);
  const points = (data: unknown): string =>
    joined(
      ", ",
      partsOf(data).map(({ label, value }) => `${escaped(label)}: ${escaped(value)}`),
    );
  return joined("\n", [
    tag(`${escaped(type)} chart`, escaped(title), joined(" by ", [escaped(y_label), escaped(x_label)])),
    points(segments),
    ...partsOf(series).map(({ name, data }) => `${escaped(name)}: ${points(data)}`),
  ]);
}

/** A menu, a picker or a field, with what is chosen or typed in it. */
function control(part: Part, show: Show): string {
  const textOf = (value: unknown): string => {
    const { text = value, description, url } = partOf(value);
    return linked(joined(", ", [show(text), show(description)]), url);
  };
  const chosen = Object.entries(part).flatMap(([name, given]) => {
    const [before = "", after = ">"] = MARKUP_OF_CHOICE[name.replace(/s$/, "")] ?? [];
    const values = name.startsWith("initial_") ? [given].flat() : [];
    return values.map((value) =>
      before ? before + stringOf(value).replace(/\W/g, "") + after : textOf(value),
    );
  });
  const groups = [part, ...partsOf(part.option_groups)];
  const options = groups.flatMap((group) => listOf(group.options)).map(textOf);
  return tag(
    escaped(part.type).replaceAll("_", " "),
    chosen.length > 0 ? `chosen: ${joined(" + ", chosen)}` : show(part.placeholder),
    options.length > 0 ? `options: ${options.join(" / ")}` : "",
  );
}

function isControl(type: string): boolean {
  return /(select|picker|_input)$|^(checkboxes|radio_buttons|overflow)$/.test(type);
}

const KINDS: Record<string, (part: Part, show: Show) => string> = {
  // Text objects. Those that are not mrkdwn may still come with Slack's escapes.
  mrkdwn: ({ text }) => stringOf(text),
  plain_text: ({ text }) => stringOf(text).replaceAll("<", "&lt;").replaceAll(">", "&gt;"),
  raw_text: ({ text }) => escaped(text),
  raw_number: ({ text, value }) => escaped(text ?? value),
  markdown: ({ text }) => escaped(text).replace(/&lt;([@#][A-Z0-9]+)&gt;/g, "<$1>"),
  rich_text: richText,

  // Elements.
  image: ({ title, alt_text, image_url }, show) =>
    tag("image", linked(joined(", ", [...new Set([show(title), escaped(alt_text)])]), image_url)),
  button: ({ text, url }, show) => tag("button", linked(show(text), url)),
  workflow_button: ({ text }, show) => tag("button", show(text)),
  icon_button: ({ text }, show) => tag("button", show(text)),
  feedback_buttons: () => tag("thumbs up and down"),
  action_cell: ({ element }, show) => show(element),
  url: ({ text, url }) => linked(escaped(text), url),

  // Blocks.
  section: ({ text, fields, accessory }, show) => lines(show, text, fields, accessory),
  header: ({ text }, show) => show(text),
  divider: () => "---",
  context: ({ elements }, show) => joined(" ", listOf(elements).map(show)),
  actions: ({ elements }, show) => joined(" ", listOf(elements).map(show)),
  context_actions: ({ elements }, show) => joined(" ", listOf(elements).map(show)),
  input: ({ label, element, hint }, show) => joined(" ", [label, element, hint].map(show)),
  alert: ({ level, text }, show) => `${tag("alert", escaped(level))} ${show(text)}`,
  file: ({ file, external_id }) =>
    tag("file", escaped(partOf(file).title ?? partOf(file).name ?? external_id)),
  video: ({ title, description, author_name, title_url, video_url }, show) =>
    tag("video", linked(show(title), title_url ?? video_url), show(description), escaped(author_name)),
  table: ({ rows }, show) => table(rows, show),
  data_table: ({ caption, rows }, show) => joined("\n", [show(caption), table(rows, show)]),
  data_visualization: chart,
  card: ({ title, subtitle, hero_image, body, actions }, show) =>
    lines(show, title, subtitle, hero_image, body, actions),
  carousel: ({ elements }, show) => lines(show, elements),
  container: ({ title, rich_text_title, subtitle, child_blocks }, show) =>
    lines(show, rich_text_title ?? title, subtitle, child_blocks),
  layout: ({ label, rows }, show) =>
    lines(
      show,
      label,
      partsOf(rows).flatMap(({ items }) => partsOf(items).map(({ block }) => block)),
    ),
  task_card: ({ title, status, details, output, sources }, show) =>
    joined("\n", [tag("task", show(title), escaped(status)), lines(show, details, output, sources)]),
  plan: ({ title, tasks }, show) =>
    joined("\n", [
      tag("plan", show(title)),
      lines(
        show,
        partsOf(tasks).map((task) => ({ type: "task_card", ...task })),
      ),
    ]),
  auth_provider: ({ name, is_connected, description, connected_identity }, show) =>
    tag(
      "account",
      show(name),
      is_connected ? "connected" : "not connected",
      show(connected_identity),
      show(description),
    ),
};

/** Whatever reads as words in a part of an unknown kind. */
function wordsIn(part: Part, show: Show): string {
  const members = Object.entries(part).filter(([name]) => !HIDDEN_MEMBER.test(name));
  return joined(
    "\n",
    members.map(([, value]) => show(value)),
  );
}

function showAt(depth: number, value: unknown): string {
  if (typeof value !== "object" || value === null) return escaped(value);
  if (depth > DEEPEST) return tag("nested too deep to show");
  const show: Show = (inner) => showAt(depth + 1, inner);
  if (Array.isArray(value)) return lines(show, value);
  const part = partOf(value);
  const type = stringOf(part.type);
  if (Object.hasOwn(KINDS, type)) return KINDS[type]?.(part, show) ?? "";
  if (isControl(type)) return control(part, show);
  return joined(" ", [
    type && `[a "${escaped(type)}" block, which may show more than this]`,
    wordsIn(part, show),
  ]);
}

/** A block, an element or a text object, in the markup of a message's `text`. An unknown kind is named. */
export function blockText(block: unknown): string {
  return showAt(0, block);
}

/** The pictures that Slack hosts for blocks, at any depth, each as a message lists a file. */
export function picturesIn(value: unknown, depth = 0): Part[] {
  const { slack_file, alt_text, ...members } = partOf(value);
  const { id, url } = partOf(slack_file);
  if (slack_file) return [{ id, url_private: url, name: alt_text }];
  return depth > DEEPEST ? [] : Object.values(members).flatMap((member) => picturesIn(member, depth + 1));
}
