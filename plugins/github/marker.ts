// With a personal token the bot writes as a person, so its own text is known by this mark and not by its author.

export function marked(body: string, deliveryId: string): string {
  return `${body}\n\n<!-- swarmlord:${deliveryId} -->`;
}

/** The delivery that wrote this text. A quotation of our text does not end with the mark. */
export function markOf(body: string | null | undefined): string | undefined {
  const text = body?.trimEnd() ?? "";
  return /^<!-- swarmlord:(\w+) -->$/.exec(text.slice(text.lastIndexOf("\n") + 1))?.[1];
}

/** The delivery that wrote this, if the gateway did. Anyone can copy a mark, so the author must be `login` too. */
export function ownMarkOf(
  { body, user }: { body?: string | null; user?: { login: string } | null },
  login: string | undefined,
): string | undefined {
  return !login || user?.login === login ? markOf(body) : undefined;
}
