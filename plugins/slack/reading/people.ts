// Turns Slack's ids into names, and tells the model who is who.

import type { ProviderContext } from "../../../src/plugin/index.js";
import { channelName, findUser } from "../directory.js";
import { type Part, stringOf } from "./loose.js";
import { appNameOf } from "./message.js";

const TOKEN = /<([^<>|]+)(?:\|([^<>]*))?>/g;
/** Slack allows 100 look-ups of users a minute. Any further id is shown as it is. */
const MOST_LOOK_UPS = 50;

interface Named {
  name: string;
  isBot?: boolean;
}

function mentionsIn(markup: string): { id: string; label?: string }[] {
  return [...markup.matchAll(TOKEN)].flatMap(([, id = "", label]) => (/^[@#]/.test(id) ? { id, label } : []));
}

/** A name is its owner's text, and must not pass for a new line of a thread. */
function oneLine(name: string): string {
  return name.replace(/\s+/g, " ").trim();
}

function special(id: string): string {
  const [kind, value] = id.slice(1).split("^");
  const time = new Date(Number(value) * 1000);
  if (kind === "date" && !Number.isNaN(time.getTime())) return time.toISOString();
  return `@${id.slice(1)}`;
}

/** The users and channels of some messages. Ids are kept with their sign, as in `@U123` and `#C123`. */
export class People {
  private constructor(
    private readonly named: Map<string, Named>,
    /** The bot's own user id. */
    private readonly self: string | undefined,
  ) {}

  /** A look-up that fails leaves an id unnamed, since a name is never worth a failed run. */
  static async lookUp(
    context: ProviderContext,
    self: string | undefined,
    markups: string[],
  ): Promise<People> {
    const mentions = [...(self ? [{ id: `@${self}` }] : []), ...markups.flatMap(mentionsIn)];
    const labels = new Map(mentions.flatMap(({ id, label }) => (label ? [[id, label]] : [])));
    const find = async (id: string, index: number): Promise<[string, Named]> => {
      const given = { name: labels.get(id) ?? id.slice(1) };
      if (index >= MOST_LOOK_UPS || (id.startsWith("#") && labels.has(id))) return [id, given];
      const found = id.startsWith("@")
        ? findUser(context, id.slice(1))
        : channelName(context, id.slice(1)).then((name) => ({ name: name.slice(1) }));
      return [id, await found.catch(() => given)];
    };
    return new People(new Map(await Promise.all([...new Set(mentions.map(({ id }) => id))].map(find))), self);
  }

  nameOf(user: string): string {
    return oneLine(this.named.get(`@${user}`)?.name ?? user);
  }

  /** Who wrote a message, in a way that no two authors share. */
  authorOf(message: Part): string {
    const user = stringOf(message.user);
    if (!user) return `${oneLine(appNameOf(message)) || "unknown"} (an app)`;
    if (user === this.self) return `${this.nameOf(user)} (you)`;
    const name = this.distinctName(user);
    return this.named.get(`@${user}`)?.isBot ? `${name} (an app)` : name;
  }

  /** Slack's markup as a person reads it, with no escapes. Two people with one name get their ids too. */
  read(markup: string): string {
    return this.readWith(markup, (user) => this.distinctName(user));
  }

  /** The same with names alone, which is what templates get as `event.text`. */
  readNames(markup: string): string {
    return this.readWith(markup, (user, label) => label || this.nameOf(user));
  }

  /** Tells the model its own name, and the ids of everyone but `except`. */
  legend(except?: string): string {
    const others = this.users().filter((user) => user !== this.self && user !== except);
    const ids = others.map((user) => `${this.nameOf(user)} is <@${user}>`).join(", ");
    const own = this.self ? `you are @${this.nameOf(this.self)}. ` : "";
    const legend = `${own}${ids && `To notify someone, write their id: ${ids}.`}`.trim();
    return legend && `[In Slack, ${legend.replace(/^To/, "to")}]`;
  }

  private users(): string[] {
    return [...this.named.keys()].flatMap((id) => (id.startsWith("@") ? id.slice(1) : []));
  }

  private distinctName(user: string): string {
    const name = this.nameOf(user);
    // A name with brackets could pose as the bot's, or as another person's with their id.
    const isAmbiguous =
      /[():]/.test(name) ||
      this.users().some((other) => other !== user && this.nameOf(other).toLowerCase() === name.toLowerCase());
    return isAmbiguous ? `${name} (${user})` : name;
  }

  private readWith(markup: string, userName: (user: string, label?: string) => string): string {
    return markup
      .replace(TOKEN, (whole, id: string, label?: string) => {
        if (id.startsWith("@")) return `@${userName(id.slice(1), label)}`;
        if (id.startsWith("#")) return `#${label || this.named.get(id)?.name || id.slice(1)}`;
        if (id.startsWith("!")) return label ?? special(id);
        // Apps do not always escape their text, and "a < b, c > d" is no link.
        if (!/^[a-z][\w+.-]*:\S/i.test(id)) return whole;
        return label && !id.endsWith(label) ? `${label} (${id})` : id.replace(/^mailto:/, "");
      })
      .replaceAll("&lt;", "<")
      .replaceAll("&gt;", ">")
      .replaceAll("&amp;", "&");
  }
}
