/** What a provider's token endpoint gives. */
export interface IssuedToken {
  accessToken: string;
  /** Set by a provider that replaces the refresh token. The next renewal is given this one. */
  refreshToken?: string;
  expiresInMs: number;
}

/** The way to short-lived access tokens. The gateway keeps them, and has one node at a time ask for the next. */
export interface Grant {
  /** What stands for its tokens in scrubbed text, such as `LINEAR_TOKEN`. */
  name: string;
  /** The operator's secrets that it began with. When one changes, what was stored for the old ones is not used. */
  origin: string[];
  /** An access token that the operator has set. It is used until the provider refuses it. */
  ownToken?: string;
  /**
   * Asks for a token, with the refresh token that was issued last, if one was. Unless it throws a `refused`
   * `ProviderError`, a failure leads to the same call again, so the provider must allow such a repeat.
   */
  renew(
    refreshToken: string | undefined,
    fetch: (url: string | URL, init?: RequestInit) => Promise<Response>,
  ): Promise<IssuedToken>;
}
