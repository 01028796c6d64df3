import type { ReactNode } from "react";
import type { AlertView } from "../../api-types/index.js";
import { api, useAlerts } from "../api.js";
import { ActionButton } from "../parts/controls.js";
import { Badge, Card, Empty, Loaded, Page, Table, Time } from "../parts/layout.js";
import { Only } from "../parts/only.js";

function muting({ agent, key, mutedUntil }: AlertView): ReactNode {
  return (
    <Only access="support" agent={agent}>
      <div className="row end">
        {mutedUntil ? (
          <ActionButton onClick={() => api.alerts.unmute(agent, key)}>Unmute</ActionButton>
        ) : (
          <>
            <ActionButton onClick={() => api.alerts.mute(agent, key, "2h")}>Mute for 2 h</ActionButton>
            <ActionButton onClick={() => api.alerts.mute(agent, key)}>Mute</ActionButton>
          </>
        )}
      </div>
    </Only>
  );
}

export function Alerts(): ReactNode {
  const empty = (
    <Empty title="No open alerts">
      An agent with <code>alerts</code> speaks once when something breaks, and once when it recovers.
    </Empty>
  );
  return (
    <Page title="Alerts" about="What your monitors have found.">
      <Card>
        <Loaded from={useAlerts()}>
          {(alerts) => (
            <Table
              rows={alerts}
              keyOf={({ id }) => id}
              empty={empty}
              columns={{
                Alert: ({ message, id, severity }) => (
                  <div className="lead">
                    {message}
                    <span className="hint">{[id, severity].filter(Boolean).join(" · ")}</span>
                  </div>
                ),
                Status: ({ status, mutedUntil }) => <Badge status={mutedUntil ? "muted" : status} />,
                Since: ({ since }) => <Time at={since} />,
                "": muting,
              }}
            />
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
