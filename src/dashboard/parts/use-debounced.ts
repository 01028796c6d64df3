import { useEffect, useState } from "react";

const QUIET_MS = 250;

/** The value, once it has stopped changing. */
export function useDebounced<T>(value: T): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(setSettled, QUIET_MS, value);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}
