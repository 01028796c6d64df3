import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { renderUrl } from "../../../src/platform/config/template-url.js";
import { mapStrings, render, renderDocument } from "../../../src/platform/config/templates.js";

const seeded = { seed: 16, numRuns: 500 };
const madeOf = (...pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 6 }).map((all) => all.join(""));

describe("JSON text", () => {
  const v = 'say "hi"\\\n';
  const capture = "{% capture c %}{{v}}{% endcapture %}";

  test.each([
    [`"${capture}{{c}}"`, v],
    [`${capture}{{ c | json }}`, v],
    [`"${capture}{{ c | raw }}"`, v],
    [`"${capture}{{ c | upcase }} {{ c.size }}"`, `${v.toUpperCase()} ${v.length}`],
    [`"${capture}{% capture d %}"{{c}}"{% endcapture %}{% echo d %}"`, `"${v}"`],
    [`"${capture}{% assign d = c | append: v %}{% cycle d, 'x' %}"`, v + v],
    [`${capture}{% assign d = c | json %}{{ d | raw }}`, v],
    ['"{% capture c %}{{ v | json }}{% endcapture %}{{c}}"', JSON.stringify(v)],
    ["{% capture c %}{{ v | json }}{% endcapture %}{{ c | raw }}", v],
    ['"{% liquid\ncapture c\necho v\nendcapture\necho c %}"', v],
    [
      '{% capture c %}{% for n in (1..2) %}"{{v}}",{% endfor %}{% endcapture %}{% assign d = c | remove_last: "," %}[{{ d | strip | raw }}]',
      [v, v],
    ],
  ])("a value is escaped once in %s", (part, a) => {
    expect(renderDocument(`{"a": ${part}}`, { v })).toEqual({ a });
  });

  test("an event's strings are disarmed however they are reached, and its objects keep their identity", () => {
    const template = {
      whole: "{{event}}",
      each: "{% for x in event.list %}{{x.t}}{% if x == event.list.last %}.{% endif %}{% endfor %}",
      mapped: "{{ event.list | map: 't' | join }}",
    };
    const safe = "@\u200bhere";
    expect(renderDocument(template, { event: { list: [{ t: "<!here>" }] } })).toEqual({
      whole: `{"list":[{"t":"${safe}"}]}`,
      each: `${safe}.`,
      mapped: safe,
    });
  });
});

describe("URLs", () => {
  const secrets = { BASE: "https://api.test/v1", ORIGIN: "https://api.test", KEY: "a/b+c%3D" };
  const url = (template, v) => renderUrl(template, { v, secrets, event: { repository: { full_name: v } } });

  test.each([
    ["https://a.test/t/{{v}}/c", "../admin?x=", "https://a.test/t/..%2Fadmin%3Fx%3D/c"],
    ["https://a.test/t/{{v}}/c", "%2e%2e", "https://a.test/t/%252e%252e/c"],
    ["https://a.test/?n={{v}}&p=0#{{v}}", "R&D #1", "https://a.test/?n=R%26D%20%231&p=0#R%26D%20%231"],
    ["https://a.test/?n={{v}}", "..", "https://a.test/?n=.."],
    ["https://a.test/{{v}}", "\ud83d", "https://a.test/%EF%BF%BD"],
    ["https://a.test/a/../{{v}}", 7, "https://a.test/a/../7"],
    ["{{secrets.BASE}}/{{v}}?k={{secrets.KEY}}", "a/b", "https://api.test/v1/a%2Fb?k=a/b+c%3D"],
    ["{{ secrets.BASE | append: '/t/' | append: v }}", "a/b", "https://api.test/v1/t/a%2Fb"],
    ["{{ secrets.BASE | replace: 'v1', v }}", "a/b", "https://api.test/a%2Fb"],
    [
      "{% capture u %} https://a.test/{{v}} {% endcapture %}{{ u | strip }}",
      " a/b",
      "https://a.test/%20a%2Fb",
    ],
    [
      "{% capture q %}a={{v}}&b=1 {% endcapture %}https://a.test/?{{ q | strip }}",
      "&",
      "https://a.test/?a=%26&b=1",
    ],
    [
      "{% capture n %}R&D #{{v}}{% endcapture %}https://a.test/?n={{n}}",
      "1",
      "https://a.test/?n=R%26D%20%231",
    ],
    ["{{ 'https://a.test/ID/ID' | replace_first: 'ID', v }}", "a?", "https://a.test/a%3F/ID"],
    ["{{ 'https://a.test/ID/ID' | replace_last: 'ID', v }}", "a?", "https://a.test/ID/a%3F"],
    ["{{ 'https://a.test/ID/c' | split: 'ID' | join: v }}", "a?", "https://a.test/a%3F/c"],
    ["https://a.test/?n={{ v | replace: ' ', '+' }}", "R&D one", "https://a.test/?n=R%26D+one"],
    ["https://a.test/?n={{ v | join: ' #' }}&p=0", ["a", "b"], "https://a.test/?n=a%20%23b&p=0"],
    ["https://a.test/{{ v | join: '/' }}", ["a/b", "c"], "https://a.test/a%2Fb/c"],
    ["https://a.test/{{ v | date: '%Y/%m' }}", "no/date", "https://a.test/no%2Fdate"],
    ["https://a.test/{% echo v %}/{% cycle v, v %}", "?", "https://a.test/%3F/%3F"],
    ["https://a.test/{{ v | default: 'x/y' }}", "", "https://a.test/x/y"],
    ["https://a.test/?j={{ v | json }}", { a: "&" }, "https://a.test/?j=%7B%22a%22%3A%22%26%22%7D"],
    ["https://{{v}}:pw@a.test/", "b.test/", "https://b.test%2F:pw@a.test/"],
    ["{{secrets.ORIGIN}}{{v}}?p=0", "/a/b#", "https://api.test/a/b%23?p=0"],
  ])("%s encodes %j", (template, v, expected) => expect(url(template, v)).toBe(expected));

  test.each([
    ["{{v}}", "https://b.test/a/../b?c=d&e#f", "https://b.test/a/../b?c=d&e#f"],
    ["{{ v | replace: 'api.', 'www.' }}/done", "https://api.b.test/a", "https://www.b.test/a/done"],
    ["https://{{ v | replace: '_', '.' }}/x", "b_test", "https://b.test/x"],
    ["https://a.test/?q={{ v | replace: ' ', '+' | downcase }}", "A B", "https://a.test/?q=a+b"],
    ["{{v}}/done", "https://b.test/a", "https://b.test/a/done"],
    ["https://{{v}}", "b.test/a?b", "https://b.test/a?b"],
    ["https://{{v}}/x", "b.test:8443", "https://b.test:8443/x"],
    ["https://{{v}}.a.test/x", "eu.acme", "https://eu.acme.a.test/x"],
    ["https://a.test:{{v}}/x", 8443, "https://a.test:8443/x"],
    ["https://a.test{{v}}", "/a/b?c=d", "https://a.test/a/b?c=d"],
    ["https://a.test/?n={{ v | url_encode }}", "a b&", "https://a.test/?n=a+b%26"],
    ["https://a.test/{{ v | url_encode | replace: '+', '%20' }}", "a b", "https://a.test/a%20b"],
    ["https://a.test/{{ v | uri_escape }}", "a b/c", "https://a.test/a%20b/c"],
    ["{% assign n = v | cgi_escape %}https://a.test/?n={{n}}", "&", "https://a.test/?n=%26"],
    [
      "{% capture n %}{{ v | url_encode }}{% endcapture %}https://a.test/?n={{n}}",
      "&",
      "https://a.test/?n=%26",
    ],
    [
      "{% capture n %}#{{v}}{% endcapture %}https://a.test/?n={{ n | url_encode }}",
      "&",
      "https://a.test/?n=%23%26",
    ],
    [
      "https://a.test/?n={{ v | replace: '&', '%26' | replace: ' ', '%20' }}",
      "a b&",
      "https://a.test/?n=a%20b%26",
    ],
    ["https://a.test/{{ v | date: '%Y/%m/%d' }}/", "2026-03-04T12:00:00Z", "https://a.test/2026/03/04/"],
    ["https://a.test/{{ v | raw }}", "a/b", "https://a.test/a/b"],
    [
      "https://a.test/repos/{{event.repository.full_name}}/x",
      "acme/app.js",
      "https://a.test/repos/acme/app.js/x",
    ],
    ["charts/{{v}}.png", "week 1", "charts/week 1.png"],
  ])("%s leaves %j as plain rendering does", (template, v, expected) =>
    expect(url(template, v)).toBe(expected),
  );

  test.each([
    ["https://a.test/t/{{v}}/c", "..", "path"],
    ["https://a.test/t/{{v}}", ".", "path"],
    ["https://a.test/t/{{v}}{{v}}/c", ".", "path"],
    ["https://a.test/t/.{{v}}/c", "", "path"],
    ["https://a.test/t/{{ v | url_encode }}/c", "..", "path"],
    ["https://a.test/t/{{ v | raw }}", "a\\%2E\n.\\b", "path"],
    ["https://a.test/t/{{event.repository.full_name}}", "../..", "path"],
    ["https://a.test/t/{{ v | join: '/' }}", ["..", "admin"], "path"],
    ["https://{{v}}.a.test/x", "b.test/", "host"],
    ["https://{{ v | raw }}.a.test/x", "b.test\\", "host"],
    ["https://{{v}}/x", "b.test/y?", "host"],
    ["https://{{v}}/x", "", "host"],
    ["{{secrets.ORIGIN}}{{v}}", ".b.test", "host"],
    ["{{secrets.ORIGIN}}{{ v | raw }}", "@b.test", "host"],
    ["https://a.test:{{v}}/x", "1@b.test", "host"],
    ["https://10.0.0.{{v}}/x", "1.b.test", "host"],
    ["http{{v}}://a.test/x", "://b.test/#", "host"],
    ["https://a.test/?n={{v}}", "x".repeat(100_000), "limit"],
  ])("%s refuses a value (%#)", (template, v, reason) => expect(() => url(template, v)).toThrow(reason));

  test("any value arrives whole in its place, or is refused", () => {
    const value = madeOf(..."./\\?#&=@:%+ \t\na", "%2e", "..", "é");
    fc.assert(
      fc.property(value, (v) => {
        const make = () => new URL(url("https://a.test/t/{{v}}/c?n={{v}}&p=0", v));
        if (v === "." || v === "..") return void expect(make).toThrow("path");
        const { host, pathname, searchParams } = make();
        expect([host, pathname.split("/").map(decodeURIComponent), [...searchParams].flat()]).toEqual([
          "a.test",
          ["", "t", v, "c"],
          ["n", v, "p", "0"],
        ]);
      }),
      seeded,
    );
  });
});

describe("limits", () => {
  const stopClock = (step) => {
    let now = 0;
    const clock = vi.spyOn(performance, "now").mockImplementation(() => (now += step()));
    onTestFinished(() => clock.mockRestore());
  };
  const large = "x".repeat(12_000_000);

  test("a long loop is stopped, and neither a stall nor a busy machine stops a short one", () => {
    const loop = "{% for n in (1..count) %}x{% endfor %}";
    let steps = 0;
    stopClock(() => (++steps === 5 ? 60_000 : 1));
    const cpu = vi.spyOn(process, "cpuUsage").mockReturnValue({ user: 1000, system: 0 });
    onTestFinished(() => cpu.mockRestore());
    expect(render(loop, { count: 1000 })).toHaveLength(1000);

    steps = 0;
    cpu.mockReturnValue({ user: 300_000, system: 0 });
    expect(render(loop, { count: 3 })).toBe("xxx");
    expect(() => render(loop, { count: 60_000 })).toThrow("200 ms");
    const heavy = "{% for n in (1..500) %}{% assign loud = text | upcase %}{% endfor %}";
    expect(() => render(heavy, { text: "x".repeat(500_000) })).toThrow("200 ms");
  });

  test("a template of few steps is not failed by a slow moment, and still has a limit", () => {
    const loop = "{% for n in (1..2048) %}x{% endfor %}";
    stopClock(() => 1);
    const cpu = vi.spyOn(process, "cpuUsage").mockReturnValue({ user: 900_000, system: 0 });
    onTestFinished(() => cpu.mockRestore());
    expect(render(loop, {})).toHaveLength(2048);
    cpu.mockReturnValue({ user: 1_100_000, system: 0 });
    expect(() => render(loop, {})).toThrow("1,000 ms");
  });

  test("a value of any size can be printed or cut, but not multiplied", () => {
    stopClock(() => 0);
    expect(render("a{{large}}", { large })).toHaveLength(large.length + 1);
    expect(render("{{ large | strip | truncate: 5 | upcase }}", { large })).toBe("XX...");
    expect(() => render("{% capture c %}{{large}}{{ large | raw }}{% endcapture %}", { large })).toThrow(
      "printed",
    );
    expect(() => renderDocument({ a: "{{large}}", b: "{{large}}" }, { large })).toThrow("printed");
    expect(() => render("{{ large | slugify }}", { large })).toThrow("Cut the value first");
    expect(() => render("{{ list | sort }}", { list: Array(50_001).fill(1) })).toThrow("with slice");
  });

  test("a document pays only for the part of an event that it prints", () => {
    stopClock(() => 0);
    const body = { id: 7, pings: Array(100_001).fill("@here") };
    expect(renderDocument({ id: "{{body.id}}" }, { body })).toEqual({ id: "7" });
    expect(() => renderDocument({ all: "{{body}}" }, { body })).toThrow("Print a part");
  });

  test("JSON is indented unless it is very long", () => {
    expect(render("{{ list | json: 1 }}", { list: [1] })).toBe("[\n 1\n]");
    expect(render("{{ list | json: 1 }}", { list: Array(200_000).fill(1) })).not.toContain("\n");
  });

  test("split passes over a long run of spaces", () => {
    expect(render("{{ v | split: ' ' | join: '+' }}", { v: ` a${" ".repeat(900_000)}\nb ` })).toBe("a+b");
  });
});

test("mapStrings gives each string its path, and keeps every key", () => {
  const value = JSON.parse('{"a": ["x", {"__proto__": "y"}], "b": "z", "c": 1}');
  expect(JSON.stringify(mapStrings(value, (_, path) => path.join("."), ["at"]))).toBe(
    '{"a":["at.a.0",{"__proto__":"at.a.1.__proto__"}],"b":"at.b","c":1}',
  );
});
