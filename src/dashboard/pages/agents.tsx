import { type ReactNode, useState } from "react";
import type { AgentView } from "../../api-types/index.js";
import { reachOf } from "../../platform/access/levels.js";
import { api, useAction, useAgents, useMe } from "../api.js";
import { goTo, linkTo } from "../location.js";
import { Field, Form } from "../parts/controls.js";
import { Badge, Card, Empty, Page, Table, Time } from "../parts/layout.js";

/** Each of its triggers, and its schedule. */
export function waysInOf({ triggers = [], schedule }: AgentView): string[] {
  const ways = [
    ...triggers.map(
      ({ name, addresses, enabled }) => `${name} ${addresses.join(", ")}`.trim() + (enabled ? "" : " (off)"),
    ),
    ...(schedule ? [`${schedule.cron} (${schedule.timezone})`] : []),
  ];
  return ways.length > 0 ? ways : ["on demand"];
}

/** A schedule alone has nobody to talk to. */
export function isOnlyScheduled({ triggers = [], schedule }: AgentView): boolean {
  return schedule !== null && triggers.length === 0;
}

function NewAgent({ taken }: { taken: string[] }): ReactNode {
  const [name, setName] = useState("");
  const [instruction, setInstruction] = useState("");
  const action = useAction(async () => {
    if (taken.includes(name)) throw new Error(`An agent named ${name} exists.`);
    await api.agents.setConfig(name, `${JSON.stringify({ name, instruction }, null, 2)}\n`);
    goTo("agents", name);
  });
  return (
    <Card
      title="Create an agent"
      about={
        <>
          For one with files and tools of its own, use <code>swarmlord init</code>.
        </>
      }
    >
      <Form action={action} submit="Create">
        <Field
          label="Name"
          required
          placeholder="support-bot"
          value={name}
          onChange={setName}
          error={action.error?.replace(/^swarmlord\.jsonc:\d+: name: /, "")}
        />
        <Field
          label="Instruction"
          required
          placeholder="You answer questions about our product, briefly."
          value={instruction}
          onChange={setInstruction}
        />
      </Form>
    </Card>
  );
}

export function NoAgents(): ReactNode {
  return (
    <Card>
      <Empty title="There is no agent that you may see">
        An agent that your access names shows here once it is deployed.
      </Empty>
    </Card>
  );
}

export function Agents(): ReactNode {
  const { data: agents = [] } = useAgents();
  const { data: me } = useMe();
  const taken = agents.map(({ name }) => name);
  const reach = me ? reachOf(me, "deployer") : [];
  const mayCreate = reach === "all" || reach.some((name) => !taken.includes(name));
  return (
    <Page title="Agents" about="Each deploy is a revision that you can compare and roll back.">
      {agents.length > 0 && (
        <Card>
          <Table
            rows={agents}
            keyOf={({ name }) => name}
            empty={null}
            columns={{
              Agent: (agent) => (
                <a className="lead" href={linkTo("agents", agent.name)}>
                  {agent.name}
                  <span className="hint">{waysInOf(agent).join(" · ")}</span>
                </a>
              ),
              Status: ({ status }) => <Badge status={status} />,
              Revision: ({ revision }) => revision,
              "Next tick": ({ schedule }) => (schedule?.next[0] ? <Time at={schedule.next[0]} /> : "–"),
              Changed: ({ updatedAt }) => <Time at={updatedAt} />,
            }}
          />
        </Card>
      )}
      {mayCreate && <NewAgent taken={taken} />}
      {!mayCreate && agents.length === 0 && <NoAgents />}
    </Page>
  );
}
