import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { outsideCode, toMrkdwn, toPlainText } from "../../src/plugin/index.js";

const TABLE = "| Plan | Price |\n|:--|--:|\n| **Basic** | $5 |\n| Pro | [ask](https://a.example) |";

const NEVER_MARKDOWN = [
  "3 * 4 * 5",
  "2*3*4 and a*b*c and 5*(3+2)*2",
  "x**2 + y**2 and 2**3**4",
  "__init__ calls __new__ in __init__.py, under __DEV__",
  "snake_case_name and _private_name_ and MAX_OPEN_FILES",
  "*.txt and *.md, or *.txt,*.md, or *.*",
  "src/**/*.ts and lib/**/*.js, **/test/** and logs/*/a/*",
  "SELECT COUNT(*), MAX(*) FROM t /*hint*/",
  "f(*args, **kwargs)",
  "* * * * *",
  "* * * * * /bin/backup",
  "*/5 * * * * and 0 */2 * * *",
  "Dial *67 or *#06#, card ****1234",
  "https://a.example/a_b_c/_d_/__e__?x=*1*",
  "first_last_@example.com",
  "C:\\Users\\_kim_\\.ssh\\*.pub and \\\\server\\share\\#1",
  "C:\\Program Files (x86)\\.cache\\\nnext",
  "^\\d+\\.\\d+$ ¯\\_(ツ)_/¯",
  "curl \\\n  --fail",
  'grep "a\\.b" and sed s/\\//_/g',
  "# of items: 5",
  "f(**kwargs, **more) and 2**(3)**4",
  "#1 and #general and C#",
  "~5 or ~6, 5~6 or 7~8, in ~/a~",
  "1990. A year\nAnother line",
  "3. three\n7. seven\n7) again",
  "3\n+ 4",
  "one\ntwo\n\n\n  three\n    four",
  "handlers[name](event) and a[0][1] and a[0](b.name) and [sic]",
  "[Note]: remember",
  "Sources\n\n[1]: https://a.example",
  "a | b",
  "Thanks\n--\nKim",
  "---",
  "-",
];
const WITH_BRACKETS = [
  "Hello <name>, use <host:port> or <b>",
  "Wrap it in <b> and </b>, or in <code> and </code> tags",
  "<name>\nis next",
  "a < b and c > d, List<String>, <3",
  ">5 items\n>= 3",
  "AT&T, ?a=1&copy=2",
];

describe("on a phone", () => {
  test.each([
    ["**a** *b* _c_ __d e__ ***f*** ~~g~~ `h`", "a b c d e f g h"],
    [
      "**Note:** *one\ntwo*, これは**重要**です, **.env**, **/help**",
      "Note: one\ntwo, これは重要です, .env, /help",
    ],
    ["<table><tr><th>a</th> <th>b</th></tr><tr><td>12</td><td>34</td></tr></table>", "a; b\n12; 34"],
    ["**2*3*4** and **C:\\dir**", "2*3*4 and C:\\dir"],
    ["# One #\ntext\n\nTwo\n===\nThree\n---\nend", "One\ntext\n\nTwo\nThree\nend"],
    [
      `${TABLE}\nThat is all.`,
      "Plan: Basic; Price: $5\nPlan: Pro; Price: ask (https://a.example)\nThat is all.",
    ],
    [
      "Prices:\na | b\n-|-\n | | x\\|y | extra\n1<br>2 | `c|d`",
      "Prices:\na: -; b: x|y; extra\na: 1, 2; b: c|d",
    ],
    ["| a | b |\n|---|---|", "a; b"],
    [
      "![map](https://a.example/m.png) ![](https://a.example/n.png)",
      "map (https://a.example/m.png) https://a.example/n.png",
    ],
    ["![dot](data:image/png;base64,AAAA)", "dot"],
    ['[**a**](https://a.example/x_(y)?a=1&amp;b=2 "Title")', "a (https://a.example/x_(y)?a=1&b=2)"],
    [
      "See [docs][d], so[1].\n\n[d]: https://a.example\n[1]: https://b.example",
      "See docs (https://a.example), so[1] (https://b.example).",
    ],
    [
      "<https://a.example> <kim@a.example> [Call](tel:+15550100)",
      "https://a.example kim@a.example Call (+15550100)",
    ],
    [
      "[https://a.example](https://a.example) <https://a.example|the docs>",
      "https://a.example the docs (https://a.example)",
    ],
    ["* a\n    * **b**\n      more\n* c\n\n+ d\n+ e", "- a\n    - b\n      more\n- c\n\n- d\n- e"],
    ["1. a\n\n   b\n1. c\n   - d", "1. a\n\n   b\n1. c\n   - d"],
    ["- [x] done\n- [ ] open\n\n1. [ ] one\n\n2. [x] two", "[x] done\n[ ] open\n\n1. [ ] one\n\n2. [x] two"],
    ["> **a**\n> b\nmine", '"a\nb"\nmine'],
    ["> [!NOTE]\n> a[^1]\n\n[^1]: b", '"NOTE:\na[1]"\n\n[1]: b'],
    ["a\n\n---\n\nb\n***\nc\n\n* * *", "a\n\nb\n\nc"],
    ["\\*a\\* 1\\. \\# a\\_b", "*a* 1. # a_b"],
    ["&lt;a&gt; &amp;amp; &copy; &#233; &nope;", "<a> &amp; © é &nope;"],
    ["a<br>b<BR />\nc  \nd\\\ne", "a\nb\nc\nd\ne"],
    ['<b>a</b> x<sup>2</sup> <a href="https://a.example">b</a>', "a x^2 b (https://a.example)"],
    ["Run:\n```c++\n**a** &amp;\n\n  b\n```\n~~~\nc\n~~~\n``d`e``", "Run:\n**a** &amp;\n\n  b\nc\nd`e"],
    ["```SELECT 1\nFROM t\n```", "SELECT 1\nFROM t"],
    ["a\n\n    **code**\n\nb", "a\n\n    **code**\n\nb"],
    ["**Note:**a **Also: **b これは**「重要」**です", "Note:a Also: b これは「重要」です"],
    ["[a](page) [b](#) [c]()", "a (page) b c"],
    ["> 2 things\n> matter", '"2 things\nmatter"'],
    ["\\*a\\* C:\\_b", "*a* C:\\_b"],
    ["List:\n\n    - **a**", "List:\n\n    - a"],
    ["a\r\n\r\n**b**", "a\n\nb"],
  ])("%j is readable", (markdown, text) => expect(toPlainText(markdown)).toBe(text));

  test.each([...NEVER_MARKDOWN, ...WITH_BRACKETS])("%j stays as it is", (text) => {
    expect(toPlainText(text)).toBe(text);
    expect(toPlainText(`**Now**\n\n${text}`)).toBe(text === "---" ? "Now" : `Now\n\n${text}`);
  });
});

describe("in mrkdwn", () => {
  test.each([
    ["**a** *b* ***c*** ~~d~~ **e\nf**", "*a* _b_ _*c*_ ~d~ *e*\n*f*"],
    ["# A **b**\n* c\n- [x] d\n\n> e\n> > f", "*A b*\n- c\n☑ d\n\n> e\n> f"],
    [TABLE, "Plan: *Basic*; Price: $5\nPlan: Pro; Price: <https://a.example|ask>"],
    [
      "**<@U1>** in <#C1|general>, not `<@U2>` or &lt;@U3&gt;",
      "*<@U1>* in <#C1|general>, not `&lt;@U2&gt;` or &lt;@U3&gt;",
    ],
    [
      "[a > b](https://a.example/?x=1&y=|) ![c](https://a.example/c)",
      "<https://a.example/?x=1&amp;y=%7C|a &gt; b> <https://a.example/c|c>",
    ],
    ["```js\na < b\n```", "```\na &lt; b\n```"],
  ])("%j is converted", (markdown, text) => expect(toMrkdwn(markdown)).toBe(text));

  test.each(NEVER_MARKDOWN)("%j stays as it is", (text) => expect(toMrkdwn(text)).toBe(text));

  test.each(WITH_BRACKETS)("%j is only escaped", (text) =>
    expect(toMrkdwn(text)).toBe(
      text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;"),
    ),
  );

  test.each([
    "<!channel>",
    "&lt;!here&gt; &#60;&#33;everyone&#62;",
    "\\<\\!channel\\>",
    "[x](!channel) ![x](!here) [x](<!subteam^S1>) ![x](@U1)",
    "[x]\n\n[x]: !channel",
    "[a><!channel](https://a.example) [a](https://a.example><!here)",
    '<a href="!channel">x</a>',
    "&#64;channel &commat;here \\@everyone @<u></u>here",
  ])("%j pings nobody", (markdown) =>
    expect(toMrkdwn(markdown)).not.toMatch(/<[!@]|@(channel|here|everyone)/),
  );
});

test.each([
  ["a `b` ``c`d`` e", "A `b` ``c`d`` E"],
  ["a \\`b\\` c", "A \\`B\\` C"],
  ["a\r\n~~~\r\nb\r\n~~~\r\nc", "A\r\n~~~\r\nb\r\n~~~\r\nC"],
  ["````\n```\na\n```\n````\nb", "````\n```\na\n```\n````\nB"],
  ["> - a\n>   ```\n>   b\n>   ```\n> c `d`", "> - A\n>   ```\n>   b\n>   ```\n> C `d`"],
  ["a | b\n-|-\n`c\\|d` | e `f`", "A | B\n-|-\n`c\\|d` | E `f`"],
  ["a ``` b\n\nc", "A ``` B\n\nC"],
])("the code in %j is told from its prose", (markdown, changed) =>
  expect(outsideCode(markdown, (prose) => prose.toUpperCase())).toBe(changed),
);

test.each([
  ["quotes", `${"> ".repeat(20_000)}word`],
  ["lists", `${"- ".repeat(20_000)}word`],
  ["emphasis", `${"*".repeat(20_000)}word${"*".repeat(20_000)}`],
  ["images", `${"![".repeat(5000)}word${"](a.png)".repeat(5000)}`],
  ["headers", `| ${"h".repeat(10_000)} | b |\n|-|-|\n${"|1|2|\n".repeat(2000)}word`],
  ["targets", `${"[a] ".repeat(5000)}word\n\n[a]: https://a.example/${"b".repeat(10_000)}`],
  ["bold words", `${"**a** ".repeat(100_000)}word`],
])("endless %s lose no word and do not multiply the text", (_, markdown) => {
  for (const text of [
    toPlainText(markdown),
    toMrkdwn(markdown),
    outsideCode(`\`a\`\n\n${markdown}`, String),
  ]) {
    expect(text).toContain("word");
    expect(text.length).toBeLessThan(5 * markdown.length);
  }
});

test.each([[[]], [["--no-experimental-require-module"]]])(
  "the parser loads in Node with the flags %j",
  (flags) => {
    const program = 'console.log((await import("swarmlord-gateway/plugin")).toPlainText("**a** &amp; b"))';
    const printed = execFileSync(process.execPath, [...flags, "--input-type=module", "-e", program]);
    expect(String(printed)).toBe("a & b\n");
  },
);
