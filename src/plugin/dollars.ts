const NANOS_IN_A_DOLLAR = 1e9;

/** Money is added up in whole billionths of a dollar, since sums of fractions drift. */
export function toNanoUsd(usd: number): number {
  return Math.round(usd * NANOS_IN_A_DOLLAR);
}

export function fromNanoUsd(nanoUsd: number): number {
  return nanoUsd / NANOS_IN_A_DOLLAR;
}

/** Cents, and for a small amount up to four significant digits, since most runs cost less than a cent. */
export function formatUsd(usd: number): string {
  const digits = usd > 0 ? 3 - Math.floor(Math.log10(usd)) : 2;
  const maximumFractionDigits = Math.min(Math.max(digits, 2), 9);
  return `$${usd.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits })}`;
}
