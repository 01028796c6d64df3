import { type ReactNode, useEffect, useRef, useState } from "react";
import type { Identity } from "../api-types/access.js";
import { describeGrant } from "../platform/access/levels.js";
import {
  GATEWAY_URL,
  isSignedOut,
  isUnreachable,
  useAgents,
  useAlerts,
  useIncidents,
  useMe,
  usePendingApprovals,
} from "./api.js";
import { linkTo, useLocation } from "./location.js";
import mark from "./mark.svg";
import { Activity } from "./pages/activity.js";
import { AgentPage } from "./pages/agent.js";
import { Agents } from "./pages/agents.js";
import { Alerts } from "./pages/alerts.js";
import { Approvals } from "./pages/approvals.js";
import { Audit } from "./pages/audit.js";
import { EventPage } from "./pages/event.js";
import { IncidentPage, Incidents } from "./pages/incidents.js";
import { Integration } from "./pages/integration.js";
import { Integrations } from "./pages/integrations.js";
import { Keys } from "./pages/keys.js";
import { Overview } from "./pages/overview.js";
import { Playground } from "./pages/playground.js";
import { Secrets } from "./pages/secrets.js";
import { SignIn } from "./pages/sign-in.js";
import { Usage } from "./pages/usage.js";

interface Section {
  path: string;
  label: string;
  /** An SVG path on a 16 by 16 grid. */
  icon: string;
  isForAdmins?: boolean;
  List(props: { id?: string }): ReactNode;
  Detail?(props: { id: string }): ReactNode;
}

const OVERVIEW: Section = {
  path: "",
  label: "Overview",
  icon: "M2.5 13.5v-5M6.2 13.5v-11M9.8 13.5v-7M13.5 13.5v-9",
  List: Overview,
};
const SECTIONS: Section[] = [
  OVERVIEW,
  { path: "activity", label: "Activity", icon: "M1.5 8h3l2-5 3 10 2-5h3", List: Activity, Detail: EventPage },
  {
    path: "incidents",
    label: "Incidents",
    icon: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.3v.2",
    List: Incidents,
    Detail: IncidentPage,
  },
  {
    path: "agents",
    label: "Agents",
    icon: "M2.5 5h11v8.5h-11zM8 5V2M5.8 8.5v1.5M10.2 8.5v1.5",
    List: Agents,
    Detail: AgentPage,
  },
  {
    path: "integrations",
    label: "Integrations",
    icon: "M5.5 1.5v3M10.5 1.5v3M3.5 4.5h9V7a4.5 4.5 0 0 1-9 0zM8 11.5v3",
    isForAdmins: true,
    List: Integrations,
    Detail: Integration,
  },
  {
    path: "playground",
    label: "Playground",
    icon: "M2 3h12v8H7l-3 3v-3H2z",
    isForAdmins: true,
    List: Playground,
  },
  { path: "approvals", label: "Approvals", icon: "M2.5 8.5l3.5 3.5 7.5-8", List: Approvals },
  { path: "alerts", label: "Alerts", icon: "M2.5 11.5h11L12 9V6a4 4 0 0 0-8 0v3zM6.5 14h3", List: Alerts },
  {
    path: "usage",
    label: "Usage",
    icon: "M8 1.5v13M11.5 4H6.5a2 2 0 0 0 0 4h3a2 2 0 0 1 0 4h-5",
    List: Usage,
  },
  { path: "audit", label: "Audit", icon: "M3 1.5h10v13H3zM5.5 5h5M5.5 8h5M5.5 11h3", List: Audit },
  {
    path: "secrets",
    label: "Secrets",
    icon: "M3 7h10v7H3zM5 7V5a3 3 0 0 1 6 0v2",
    isForAdmins: true,
    List: Secrets,
  },
  {
    path: "keys",
    label: "API keys",
    icon: "M2 11a3 3 0 1 0 6 0a3 3 0 1 0-6 0M7.2 8.8l6.3-6.3M11.5 4.5l2 2",
    isForAdmins: true,
    List: Keys,
  },
];

const THEMES = ["auto", "light", "dark"];
/** The origin, and so its storage, may be shared with the application that the gateway is mounted in. */
const THEME_KEY = "swarmlord-theme";

function ThemeSwitch(): ReactNode {
  const [theme, setTheme] = useState(localStorage.getItem(THEME_KEY) ?? "auto");
  useEffect(() => {
    document.documentElement.dataset.theme = theme;
    localStorage.setItem(THEME_KEY, theme);
  }, [theme]);
  return (
    <button type="button" onClick={() => setTheme(THEMES[THEMES.indexOf(theme) + 1] ?? "auto")}>
      Theme: {theme}
    </button>
  );
}

async function signOut(): Promise<void> {
  await fetch(`${GATEWAY_URL}/session`, { method: "DELETE" });
  location.reload();
}

function sectionsFor({ isAdmin }: Identity): Section[] {
  return SECTIONS.filter(({ isForAdmins }) => isAdmin || !isForAdmins);
}

function Sidebar({ current, me }: { current: Section; me: Identity }): ReactNode {
  const counts: Record<string, number | undefined> = {
    incidents: useIncidents().data?.length,
    approvals: usePendingApprovals().data?.length,
    alerts: useAlerts().data?.filter(({ status, mutedUntil }) => status === "firing" && !mutedUntil).length,
  };
  return (
    <aside className="sidebar">
      <a className="brand" href={linkTo("")}>
        <img src={mark} alt="" /> Swarmlord
      </a>
      <nav aria-label="Sections">
        {sectionsFor(me).map(({ path, label, icon }) => (
          <a key={path} href={linkTo(path)} aria-current={path === current.path ? "page" : undefined}>
            <svg viewBox="0 0 16 16" aria-hidden="true">
              <path d={icon} />
            </svg>
            {label}
            {Boolean(counts[path]) && <span className="count">{counts[path]}</span>}
          </a>
        ))}
      </nav>
      <footer>
        <p className="who">
          <strong>{me.name}</strong>
          <span className="hint">{me.isAdmin ? "admin" : me.grants.map(describeGrant).join("; ")}</span>
        </p>
        <ThemeSwitch />
        <button type="button" onClick={signOut}>
          Sign out
        </button>
      </footer>
    </aside>
  );
}

function Shell({ me }: { me: Identity }): ReactNode {
  const [page, id] = useLocation();
  const section = sectionsFor(me).find(({ path }) => path === page) ?? OVERVIEW;
  const { List, Detail } = section;
  const main = useRef<HTMLElement>(null);
  // As after a page load, the keyboard starts at the new content.
  useEffect(() => {
    const begin = (): void => {
      main.current?.focus({ preventScroll: true });
      scrollTo(0, 0);
    };
    addEventListener("hashchange", begin);
    return () => removeEventListener("hashchange", begin);
  }, []);
  return (
    <div className="shell">
      <Sidebar current={section} me={me} />
      <main ref={main} tabIndex={-1}>
        {id && Detail ? <Detail key={id} id={id} /> : <List id={id} />}
      </main>
    </div>
  );
}

export function App(): ReactNode {
  const { data: me, error } = useMe();
  const { data: agents } = useAgents();
  if (isSignedOut(error)) return <SignIn />;
  return (
    <>
      {me && agents && <Shell me={me} />}
      {isUnreachable(error) && (
        <p className="offline" role="alert">
          The gateway cannot be reached. Trying again…
        </p>
      )}
    </>
  );
}
