import { type ReactNode, useState } from "react";
import type { FindingView } from "../../api-types/index.js";
import { api, useAgents, useData } from "../api.js";
import { counted } from "../format.js";
import { linkTo } from "../location.js";
import { ActionButton } from "../parts/controls.js";
import { Badge, Card, Loaded, Page, Table } from "../parts/layout.js";

export function useProviders() {
  return useData(["providers"], api.providers.list);
}

export function Doctor(): ReactNode {
  const [findings, setFindings] = useState<FindingView[]>();
  const check = <ActionButton onClick={async () => setFindings(await api.doctor())}>Run checks</ActionButton>;
  return (
    <Card
      title="Doctor"
      about="Asks each agent's providers and models what is wrong. It sends no message."
      actions={check}
    >
      {findings && (
        <Table
          rows={findings}
          keyOf={({ agent, problem }) => agent + problem}
          empty={
            <p className="done" role="status">
              No problems found.
            </p>
          }
          columns={{
            Problem: ({ problem, fix }) => (
              <div className="lead">
                {problem}
                <span className="hint">{fix}</span>
              </div>
            ),
            Agent: ({ agent }) => agent,
          }}
        />
      )}
    </Card>
  );
}

export function Integrations(): ReactNode {
  const { data: agents = [] } = useAgents();
  return (
    <Page title="Integrations" about="Connect a provider, then give it an agent.">
      <Loaded from={useProviders()}>
        {(providers) => (
          <div className="tiles">
            {providers
              .filter(({ canConnect }) => canConnect)
              .map(({ name, title, isConnected }) => (
                <a key={name} className="card tile" href={linkTo("integrations", name)}>
                  <span className="initial" aria-hidden>
                    {title.slice(0, 2)}
                  </span>
                  <span className="lead">
                    {title}
                    <span className="hint">
                      {counted(
                        agents.filter(({ triggers }) => triggers?.some(({ provider }) => provider === name))
                          .length,
                        "agent",
                      )}
                    </span>
                  </span>
                  <Badge status={isConnected ? "connected" : "set up"} />
                </a>
              ))}
          </div>
        )}
      </Loaded>
      <Doctor />
    </Page>
  );
}
