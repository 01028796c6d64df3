// For `node --import`. It puts this process's clock CLOCK_AHEAD_MS ahead, and each SIGUSR2 turns that off or on again.
const RealDate = Date;
let isWrong = process.env.CLOCK_STARTS_RIGHT === undefined;
const now = () => RealDate.now() + (isWrong ? Number(process.env.CLOCK_AHEAD_MS) : 0);
process.on("SIGUSR2", () => {
  isWrong = !isWrong;
});
globalThis.Date = new Proxy(RealDate, {
  construct: (target, args, newTarget) =>
    Reflect.construct(target, args.length > 0 ? args : [now()], newTarget),
  get: (target, key) => (key === "now" ? now : target[key]),
});
