import { type ReactNode, useState } from "react";
import type { AccessLevel } from "../../api-types/access.js";
import { api, useAction, useAgents, useData } from "../api.js";
import { ActionButton, Copyable, Field, Form, Notes } from "../parts/controls.js";
import { Badge, Card, Empty, Fault, Loaded, Page, Table, Time } from "../parts/layout.js";

const ACCESS: [AccessLevel | "", string][] = [
  ["", "Calls agents"],
  ["viewer", "Viewer"],
  ["support", "Support"],
  ["deployer", "Deployer"],
];

export function Keys(): ReactNode {
  const { data: agents = [] } = useAgents();
  const [form, setForm] = useState({ name: "", access: "", agent: "", role: "" });
  const [created, setCreated] = useState<{ name: string; key: string; warnings?: string[] }>();
  const bound = (field: keyof typeof form) => ({
    value: form[field],
    onChange: (value: string) => setForm({ ...form, [field]: value }),
  });
  const action = useAction(async () => {
    const { name, access, agent, role } = form;
    setCreated(
      await api.keys.create({
        name: name.trim(),
        access: (access as AccessLevel) || undefined,
        agents: agent ? [agent] : undefined,
        roles: role && !access ? [role] : [],
      }),
    );
    setForm({ ...form, name: "" });
  });
  const empty = (
    <Empty title="No keys yet">A key lets a program call your agents, or a person sign in here.</Empty>
  );
  return (
    <Page
      title="API keys"
      about="For callers of your agents, and for those who operate them. Only a hash is kept."
    >
      <Card title="Make a key">
        <Form action={action} submit="Make key" className="form inline">
          <Field label="Name" required placeholder="billing-service" {...bound("name")} />
          <Field label="Access" choices={ACCESS} {...bound("access")} />
          <Field
            label="Agent"
            choices={[["", "Every agent"], ...agents.map(({ name }) => name)]}
            {...bound("agent")}
          />
          {!form.access && (
            <Field
              label="Role"
              choices={[["", "None"], "approver", "operator", "admin"]}
              {...bound("role")}
            />
          )}
        </Form>
        <Fault>{action.error}</Fault>
        {created && (
          <>
            <p className="done" role="status">
              Copy the key for {created.name} now. It cannot be shown again.
            </p>
            <Copyable label="the key" text={created.key} />
            <Notes notes={created.warnings} />
          </>
        )}
      </Card>
      <Card>
        <Loaded from={useData(["keys"], api.keys.list)}>
          {(keys) => (
            <Table
              rows={keys}
              keyOf={({ id }) => id}
              empty={empty}
              columns={{
                Key: (key) => (
                  <div className="lead">
                    {key.name}
                    <span className="hint">
                      {[
                        ...(key.access ? [key.access] : []),
                        key.agents?.join(", ") ?? "every agent",
                        ...key.roles,
                        ...key.limits,
                      ].join(" · ")}
                    </span>
                  </div>
                ),
                Status: ({ status }) => <Badge status={status} />,
                Made: ({ createdAt }) => <Time at={createdAt} />,
                "": ({ id, name, status }) =>
                  status === "active" && (
                    <div className="row end">
                      <ActionButton
                        kind="danger"
                        question={`Revoke ${name}?`}
                        onClick={() => api.keys.revoke(id)}
                      >
                        Revoke
                      </ActionButton>
                    </div>
                  ),
              }}
            />
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
