import { useSyncExternalStore } from "react";

function subscribe(onChange: () => void): () => void {
  addEventListener("hashchange", onChange);
  return () => removeEventListener("hashchange", onChange);
}

/** The page and the thing on it, as in #/activity/evt_1. */
export function useLocation(): [page: string, id?: string] {
  const [, page = "", id] = useSyncExternalStore(subscribe, () => location.hash).split("/");
  return [page, id];
}

export function linkTo(page: string, id?: string | null): string {
  return id ? `#/${page}/${id}` : `#/${page}`;
}

export function goTo(page: string, id?: string): void {
  location.hash = linkTo(page, id);
}
