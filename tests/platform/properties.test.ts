import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { relativePath } from "../../src/agent/workspace/index.js";
import { decodeText } from "../../src/platform/config/decode-text.js";
import { matchesGlob } from "../../src/platform/config/globs.js";
import { JsoncFile } from "../../src/platform/config/jsonc-file.js";
import { cleanPasted } from "../../src/platform/config/pasted.js";
import { render } from "../../src/platform/config/templates.js";
import { nextTick } from "../../src/platform/config/ticks.js";
import { plainWords } from "../../src/platform/search/words.js";
import { Scrubber } from "../../src/platform/secrets/scrubber.js";
import {
  disarmBroadcasts,
  duration,
  formFields,
  InputError,
  normalizePhone,
  toMrkdwn,
} from "../../src/plugin/index.js";
import { holds, madeOf } from "../support/properties.js";

const anyText = fc.string({ unit: "grapheme" });

test("no text can ping a channel", () =>
  holds(madeOf(["<", "!", "<!", "channel", "here", "@", ">", "|", " ", "`", "&lt;"], 12), (text) => {
    expect(disarmBroadcasts(text)).not.toMatch(/<!(channel|here)/);
    expect(toMrkdwn(text)).not.toContain("<!");
  }));

test("disarming a broadcast deletes no word", () =>
  holds(madeOf(["<!", "<!here|", "<!subteam^S1|", "channel", ">", "|", " ", "--force"], 12), (text) => {
    expect(disarmBroadcasts(text).split("--force").length).toBe(text.split("--force").length);
  }));

test("text reads the same in UTF-8 and UTF-16, with either line ending", () =>
  holds(
    anyText.filter((text) => !/[\0\r]|^\ufeff/.test(text)),
    (text) => {
      const marked = `\ufeff${text.replaceAll("\n", "\r\n")}`;
      for (const bytes of [
        Buffer.from(text),
        Buffer.from(marked),
        Buffer.from(marked, "utf16le"),
        Buffer.from(marked, "utf16le").swap16(),
      ])
        expect(decodeText(bytes, "file")).toBe(text);
    },
  ));

test("a config is read, or refused with its line", () =>
  holds(madeOf(["{", "}", "[", "]", '"a"', ":", ",", "1", "//", "/*", "\n", '"', "\\"], 10), (text) => {
    try {
      new JsoncFile("f", Buffer.from(text)).parse(z.strictObject({}));
    } catch (error) {
      expect([error instanceof InputError, error.message]).toEqual([true, expect.stringMatching(/^f:\d+: /)]);
    }
  }));

test("a value is never read as a template, a glob or search syntax", () =>
  holds(fc.oneof(anyText, madeOf(["{{", "}}", "{%", "event", ".", "(", "\\", "'", "&", "$"], 12)), (text) => {
    expect(render("{{event}}", { event: text })).toBe(text);
    expect(matchesGlob(`${text}-end`, `${text}*`)).toBe(true);
    expect(plainWords(text).join("")).not.toMatch(/[\s'&|!():*\\<]/);
    expect(formFields(String(new URLSearchParams({ field: text })))).toEqual({ field: text });
  }));

test("a path stays in the workspace, or is refused", () =>
  holds(madeOf(["..", "/", ".", "a", "workspace"], 10), (path) => {
    try {
      expect(relativePath(path)).not.toMatch(/^\/|(^|\/)\.\.(\/|$)/);
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
    }
  }));

test("a number, a secret and a duration survive how people type them", () =>
  holds(
    fc.stringMatching(/^[0-9]{10}$/),
    fc.constantFrom(" ", "-", "."),
    fc.constantFrom("", '"', "'"),
    fc.nat(99),
    (digits, gap, quote, amount) => {
      expect(normalizePhone(` +1${gap}(${digits.slice(0, 3)})${gap}${digits.slice(3)} `)).toBe(`+1${digits}`);
      expect(cleanPasted(` ${quote}k${digits}${quote}\r\n`)).toBe(`k${digits}`);
      expect(duration.parse(`${amount}m ${amount}ms`)).toBe(amount * 60_001);
    },
  ));

test("a secret is scrubbed wherever it stands, even inside JSON text", () =>
  holds(
    fc.string({ unit: "grapheme", minLength: 9 }).map((text) => `k3y${text}`),
    (secret) => {
      const scrubber = new Scrubber();
      scrubber.learn("TOKEN", secret);
      expect(scrubber.scrub({ a: [`=${secret}`] })).toEqual({ a: ["=[secret TOKEN]"] });
      expect(scrubber.scrub({ body: JSON.stringify([secret]) })).toEqual({ body: '["[secret TOKEN]"]' });
    },
  ));

test("a daily tick comes within 26 hours, in any zone", () =>
  holds(
    fc.integer({ min: 1.7e12, max: 2e12 }),
    fc.nat(23),
    fc.constantFrom("UTC", "America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu"),
    (now, hour, timezone) => {
      const wait = nextTick({ cron: `30 ${hour} * * *`, timezone }, new Date(now)).getTime() - now;
      expect(wait > 0 && wait <= 26 * 3_600_000).toBe(true);
    },
  ));
