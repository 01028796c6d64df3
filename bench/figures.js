/** @type {(values: number[], share: number) => number} */
export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];

/** @type {(values: number[]) => number} */
export const median = (values) => percentile(values, 0.5);

/** @type {(work: () => Promise<unknown>) => Promise<number>} milliseconds */
export async function timed(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/** @type {(label: string, rounds: Record<string, number>[]) => void} prints the median of each figure */
export function report(label, rounds) {
  const figures = Object.keys(rounds[0]).map(
    (key) => `${key} ${median(rounds.map((round) => round[key])).toFixed(1)}`,
  );
  console.log(`  ${label.padEnd(22)}${figures.join("   ")}`);
}
