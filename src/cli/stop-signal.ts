/**
 * Resolves at the first request to stop. Later ones are swallowed: npm passes Ctrl-C on, so one keypress
 * arrives twice, and the drain has a deadline of its own.
 */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => resolve());
  });
}
