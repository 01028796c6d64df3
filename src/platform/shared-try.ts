/** Callers who overlap share one try of some work. Whoever comes after it has ended starts another. */
export class SharedTry<T> {
  private current?: Promise<T>;

  get isUnderWay(): boolean {
    return this.current !== undefined;
  }

  /** Gives the outcome of the try that is under way, or else starts `work`. */
  join(work: () => Promise<T>): Promise<T> {
    this.current ??= work().finally(() => {
      this.current = undefined;
    });
    return this.current;
  }

  /** Resolves once the try that is under way has ended, however it did. */
  async ended(): Promise<void> {
    await this.current?.catch(() => {});
  }
}
