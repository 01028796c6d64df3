import { useState } from "react";

interface PagedFilters<Name extends string> {
  filters: Record<Name, string>;
  /** The last id of each earlier page. */
  cursors: string[];
  setCursors(cursors: string[]): void;
  /** The props of the field that sets one filter. */
  bound(name: Name): { value: string; onChange(value: string): void };
}

/** The filters of a list that has pages. Changing one goes back to the first page. */
export function useFilters<Name extends string>(initial: Record<Name, string>): PagedFilters<Name> {
  const [filters, setFilters] = useState(initial);
  const [cursors, setCursors] = useState<string[]>([]);
  return {
    filters,
    cursors,
    setCursors,
    bound: (name) => ({
      value: filters[name],
      onChange(value) {
        setFilters({ ...filters, [name]: value });
        setCursors([]);
      },
    }),
  };
}
