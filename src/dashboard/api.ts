import { useState } from "react";
import useSWR, { mutate, type SWRConfiguration, type SWRResponse } from "swr";
import { type Access, hasAccess } from "../platform/access/levels.js";
import { ApiError, createClient } from "../sdk/index.js";

/** With any base path. This script is served from the gateway's /assets/. */
export const GATEWAY_URL = import.meta.url.replace(/\/assets\/[^/]+$/, "");

/** The browser adds the session's cookie. */
export const api = createClient({ url: GATEWAY_URL });

const REFRESH_MS = 2000;

/** Loads data and keeps it fresh. After a fault it shows what it had, and goes on trying. */
export function useData<T>(
  key: unknown[] | null,
  load: () => Promise<T>,
  { isLive = true } = {},
): SWRResponse<T, Error> {
  const options: SWRConfiguration<T, Error> = {
    refreshInterval: isLive ? REFRESH_MS : 0,
    revalidateOnFocus: isLive,
    dedupingInterval: 500,
    shouldRetryOnError: isLive,
    onErrorRetry: (_error, _key, _config, retry) => setTimeout(retry, REFRESH_MS),
  };
  return useSWR(key, load, options);
}

export function useMe() {
  return useData(["me"], api.me);
}

/** Says what to offer. The gateway checks each request all the same. */
export function useMay(): (access: Access, agent?: string | null) => boolean {
  const { data: me } = useMe();
  return (access, agent) => me !== undefined && hasAccess(me, access, agent);
}

export function useAgents() {
  return useData(["agents"], api.agents.list);
}

export function usePendingApprovals() {
  return useData(["approvals", "pending"], () => api.approvals.list({ status: "pending" }));
}

export function useAlerts() {
  return useData(["alerts"], () => api.alerts.list());
}

export function useIncidents() {
  return useData(["incidents"], () => api.incidents.list({ limit: 1000 }));
}

export function isSignedOut(error: unknown): boolean {
  return error instanceof ApiError && error.status === 401;
}

export function isUnreachable(error: unknown): boolean {
  return error instanceof ApiError && (error.status === 0 || error.status > 500);
}

export interface Action<Input extends unknown[]> {
  run(...input: Input): Promise<void>;
  isBusy: boolean;
  error?: string;
}

/** Something that changes the gateway. What is on screen is loaded again afterwards. */
export function useAction<Input extends unknown[]>(
  work: (...input: Input) => Promise<unknown>,
): Action<Input> {
  const [state, setState] = useState<{ isBusy: boolean; error?: string }>({ isBusy: false });
  const run = async (...input: Input): Promise<void> => {
    setState({ isBusy: true });
    try {
      await work(...input);
      void mutate(() => true);
      setState({ isBusy: false });
    } catch (error) {
      setState({ isBusy: false, error: (error as Error).message });
    }
  };
  return { ...state, run };
}
