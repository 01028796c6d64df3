/** pino, winston and `console` all fit. The first two also get each line's fields, in the way that they take them. */
export interface Logger {
  debug?(message: string): unknown;
  info(message: string): unknown;
  warn(message: string): unknown;
  error(message: string): unknown;
}
