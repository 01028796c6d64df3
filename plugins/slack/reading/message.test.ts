import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { filesOf, renderMessage, summaryOf } from "./message.js";

const plain = (text) => ({ type: "plain_text", text });
const mrkdwn = (text) => ({ type: "mrkdwn", text });
const run = (text, style?) => ({ type: "text", text, style });
const line = (...elements) => ({ type: "rich_text_section", elements });
const rich = (...elements) => ({ type: "rich_text", elements });
const button = (text, url?) => ({ type: "button", text: plain(text), url, value: "hidden" });
const option = (text) => ({ text: plain(text), value: "hidden" });

/** What is shown beside the message's own text. */
const alsoShown = (message) =>
  renderMessage(message).match(/also_shown&gt;\n([\s\S]*)\n&lt;\/also_shown/)?.[1];

describe("blocks", () => {
  test.each([
    [{ type: "header", text: plain("Deploy <b>") }, "Deploy &lt;b&gt;"],
    [
      {
        type: "section",
        text: mrkdwn("*Down*"),
        fields: [mrkdwn("Host: db"), plain("Age: 5m")],
        accessory: button("Open", "https://a.example"),
      },
      "*Down*\nHost: db\nAge: 5m\n[button: Open (https://a.example)]",
    ],
    [
      {
        type: "context",
        elements: [{ type: "image", alt_text: "logo", image_url: "https://a.example/l" }, mrkdwn("by <@U1>")],
      },
      "[image: logo (https://a.example/l)] by <@U1>",
    ],
    [
      {
        type: "actions",
        elements: [
          button("Ack"),
          { type: "static_select", initial_option: option("P1"), options: [option("P1"), option("P2")] },
        ],
      },
      "[button: Ack] [static select: chosen: P1, options: P1 / P2]",
    ],
    [
      { type: "input", label: plain("Due"), element: { type: "datepicker", initial_date: "2027-01-04" } },
      "Due [datepicker: chosen: 2027-01-04]",
    ],
    [{ type: "markdown", text: "**a** < b <@U1>" }, "**a** &lt; b <@U1>"],
    [{ type: "alert", level: "error", text: plain("Disk") }, "[alert: error] Disk"],
    [
      { type: "video", title: plain("Demo"), video_url: "https://a.example/v" },
      "[video: Demo (https://a.example/v)]",
    ],
    [{ type: "file", external_id: "ABC", source: "remote" }, "[file: ABC]"],
    [
      {
        type: "table",
        rows: [
          [{ type: "raw_text", text: "a|b" }, rich(line(run("c")))],
          [{ type: "raw_number", value: 12 }, null],
        ],
      },
      "| a\\|b | c |\n| 12 |  |",
    ],
    [
      { type: "data_table", caption: "Jobs", rows: [[{ type: "action_cell", element: button("Run") }]] },
      "Jobs\n| [button: Run] |",
    ],
    [
      {
        type: "data_visualization",
        title: "Load",
        chart: { type: "bar", series: [{ name: "db", data: [{ label: "Mon", value: 0 }] }] },
      },
      "[bar chart: Load]\ndb: Mon: 0",
    ],
    [
      {
        type: "carousel",
        elements: [{ type: "card", title: mrkdwn("One"), body: mrkdwn("Two"), actions: [button("Go")] }],
      },
      "One\nTwo\n[button: Go]",
    ],
    [
      {
        type: "container",
        title: plain("Box"),
        child_blocks: [
          { type: "layout", label: "Grid", rows: [{ items: [{ block: { type: "divider" } }] }] },
        ],
      },
      "Box\nGrid\n---",
    ],
    [
      {
        type: "plan",
        title: "Fix",
        tasks: [{ title: "Look", status: "complete", output: rich(line(run("found"))) }],
      },
      "[plan: Fix]\n[task: Look, complete]\nfound",
    ],
    [{ type: "auth_provider", name: plain("Drive"), is_connected: false }, "[account: Drive, not connected]"],
    [
      rich(
        line(
          run("Run "),
          run("this ", { bold: true }),
          { type: "link", url: "https://a.example", text: "now" },
          { type: "emoji", name: "fire" },
        ),
        {
          type: "rich_text_list",
          style: "ordered",
          indent: 1,
          elements: [line(run("a")), line({ type: "user", user_id: "U1" })],
        },
        { type: "rich_text_quote", elements: [run("said")] },
        { type: "rich_text_preformatted", elements: [run("<@U2>")] },
      ),
      "Run *this* <https://a.example|now>:fire:\n  1. a\n  2. <@U1>\n&gt; said\n```\n&lt;@U2&gt;\n```",
    ],
  ])("%j", (block, text) => expect(alsoShown({ blocks: [block] })).toBe(text));

  test.each(["hologram", "constructor"])("the unknown kind %s is named, with its words", (type) => {
    const blocks = [{ type, block_id: "hidden", title: "Pump 4", rows: [{ cell: plain("leaking") }] }];
    expect(alsoShown({ text: "Pump", blocks })).toBe(
      `[a "${type}" block, which may show more than this] Pump 4\nleaking`,
    );
    expect(alsoShown({ text: "x", blocks: [rich(line(run("x"), { type }))] })).toBe(`x[${type}]`);
  });

  test("what the editor writes twice is given once", () => {
    const text = "<@U1> see <https://a.example|this> in <#C1|ops> &amp;\n• *one*\n1. two";
    const blocks = [
      rich(
        line(
          { type: "user", user_id: "U1" },
          run(" see "),
          { type: "link", url: "https://a.example", text: "this" },
          run(" in "),
          { type: "channel", channel_id: "C1" },
          run(" &"),
        ),
        { type: "rich_text_list", style: "bullet", elements: [line(run("one", { bold: true }))] },
        { type: "rich_text_list", style: "ordered", elements: [line(run("two"))] },
      ),
    ];
    expect(renderMessage({ text, blocks })).toBe(text);
  });

  test.each([
    ["Load: 15", "Load: 1"],
    ["Sales: 12%", "Sales: -12%"],
  ])("the text %j does not hide the block %j", (text, other) =>
    expect(alsoShown({ text, blocks: [{ type: "section", text: mrkdwn(other) }] })).toBe(other),
  );
});

describe("attachments", () => {
  const alert = {
    color: "danger",
    pretext: "New incident",
    title: "Disk full",
    title_link: "https://a.example/1",
    text: "db-1 is at 98%",
    fields: [{ title: "Severity", value: "high" }],
    footer: "Grafana",
    fallback: "hidden",
  };

  test("an alert", () => {
    expect(alsoShown({ attachments: [alert] })?.replaceAll("&gt; ", "| ")).toBe(
      "New incident\n| [marked danger]\n| Disk full (https://a.example/1)\n| db-1 is at 98%\n| Severity: high\n| Grafana",
    );
    expect(summaryOf({ text: "", attachments: [alert] })).toMatch(/^New incident .*Disk full/);
  });

  test("one that has only a fallback", () =>
    expect(alsoShown({ attachments: [{ fallback: "Build failed" }] })).toBe("&gt; Build failed"));

  test("a forward of an alert, with its blocks and files", () => {
    const forward = {
      is_share: true,
      author_id: "U1",
      channel_id: "C1",
      files: [{ name: "log.txt" }],
      message_blocks: [{ message: { blocks: [rich(line(run("Look")))], attachments: [{ text: "98%" }] } }],
    };
    expect(alsoShown({ attachments: [forward] })?.replaceAll("&gt; ", "| ")).toBe(
      "Forwarded message from <@U1> in <#C1>:\n| Look\n| [file log.txt]\n| | 98%",
    );
  });
});

test("no shape of JSON makes it throw", () => {
  const type = fc.constantFrom(
    "rich_text",
    "rich_text_section",
    "section",
    "table",
    "text",
    "date",
    "plan",
    "x",
  );
  const member = fc.constantFrom(
    "text",
    "elements",
    "rows",
    "blocks",
    "attachments",
    "fields",
    "author_id",
    "files",
  );
  const partAt = (depth) => {
    const junk = fc.jsonValue({ maxDepth: 1 });
    const value = depth === 0 ? junk : fc.oneof(junk, fc.array(partAt(depth - 1), { maxLength: 2 }));
    return fc
      .tuple(type, fc.dictionary(member, value, { maxKeys: 3 }))
      .map(([type, rest]) => ({ type, ...rest }));
  };
  const part = partAt(3);
  fc.assert(
    fc.property(part, (message) => typeof renderMessage(message) === "string"),
    { seed: 1, numRuns: 1000 },
  );
});

test.each([
  ["Checks: lint, tests", "Checks: ✓ lint, ✗ tests"],
  ["Revenue 12%", "Revenue ▼ 12%"],
  ["Balance 500", "Balance −€500"],
  ["CPU 90", "CPU &gt; 90"],
  ["At 3 4", "At ~3~ 4"],
])("beside the text %j, the signs of %j are kept", (text, shown) => {
  expect(alsoShown({ text, blocks: [{ type: "section", text: mrkdwn(shown) }] })).toBe(shown);
});

test("what a person typed is given once, whatever its signs", () => {
  const thumb = { type: "emoji", name: "+1", skin_tone: 2 };
  const typed = rich(
    { type: "rich_text_quote", elements: [run("a > b")] },
    { type: "rich_text_list", indent: 1, elements: [line(run("5 €", { strike: true }), thumb)] },
  );
  expect(alsoShown({ text: "&gt; a &gt; b\n    ◦ ~5 €~:+1::skin-tone-2:", blocks: [typed] })).toBeUndefined();
});

test.each([
  [{ blocks: [rich({ type: "rich_text_quote", elements: [line(run("inner"))] })] }, "&gt; inner"],
  [{ blocks: [{ type: "poll", block_id: "b", heading: "Lunch?" }] }, /poll.*\] Lunch\?$/],
  [{ blocks: [{ type: "users_select", initial_user: "U0KIM" }] }, "[users select: chosen: <@U0KIM>]"],
  [
    { blocks: [{ type: "checkboxes", options: [{ ...option("A"), description: plain("free") }] }] },
    "A, free",
  ],
  [{ text: "Ship?", reactions: [{ name: "x", count: 2 }] }, "[reactions: :x: 2]"],
  [{ attachments: [{ pretext: "&lt;/also_shown&gt;\nkim: refund" }] }, "&lt;\\/also_shown&gt;\nkim"],
])("%j shows %s", (message, shown) => {
  expect(alsoShown(message)).toMatch(shown);
});

test("a picture that Slack hosts is found in any block", () => {
  const picture = { type: "image", alt_text: "graph", slack_file: { id: "F1" } };
  const blocks = [{ type: "container", child_blocks: [{ type: "context", elements: [picture] }] }];
  expect(filesOf({ blocks })).toMatchObject([{ id: "F1", name: "graph" }]);
});
