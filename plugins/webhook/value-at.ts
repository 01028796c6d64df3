/** The value at a path such as `items[0].name`. A form's field may have brackets or dots in its own name. */
export function valueAt(root: unknown, path: string): unknown {
  const own = (value: unknown, key: string): unknown =>
    value !== null && typeof value === "object" && Object.hasOwn(value, key)
      ? (value as Record<string, unknown>)[key]
      : undefined;
  const below = (value: unknown, [key, ...rest]: string[]): unknown => {
    if (key === undefined || value === undefined) return value;
    const nested = below(own(value, key), rest);
    if (nested !== undefined) return nested;
    const bracketed = key + rest.map((inner) => `[${inner}]`).join("");
    return own(value, bracketed) ?? own(value, `${bracketed}[]`) ?? own(value, [key, ...rest].join("."));
  };
  return below(root, path.split(/[.[\]]/).filter(Boolean));
}
