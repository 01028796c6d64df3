import { type ReactNode, useState } from "react";
import { api, useAction, useAgents, useData } from "../api.js";
import { ActionButton, Copyable, Field, Form } from "../parts/controls.js";
import { Badge, Card, Empty, Fault, Loaded, Page, Table, Time } from "../parts/layout.js";

export function Keys(): ReactNode {
  const { data: agents = [] } = useAgents();
  const [form, setForm] = useState({ name: "", agent: "", role: "" });
  const [created, setCreated] = useState<{ name: string; key: string }>();
  const bound = (field: keyof typeof form) => ({
    value: form[field],
    onChange: (value: string) => setForm({ ...form, [field]: value }),
  });
  const action = useAction(async () => {
    const { name, agent, role } = form;
    setCreated(
      await api.keys.create({
        name: name.trim(),
        agents: agent ? [agent] : undefined,
        roles: role ? [role] : [],
      }),
    );
    setForm({ ...form, name: "" });
  });
  const empty = (
    <Empty title="No keys yet">A key lets another program call your agents over A2A or ROAR.</Empty>
  );
  return (
    <Page title="API keys" about="For callers of your agents. Only a hash is kept.">
      <Card title="Make a key">
        <Form action={action} submit="Make key" className="form inline">
          <Field label="Name" required placeholder="billing-service" {...bound("name")} />
          <Field
            label="May call"
            choices={[["", "Every agent"], ...agents.map(({ name }) => name)]}
            {...bound("agent")}
          />
          <Field label="Role" choices={[["", "None"], "approver", "operator", "admin"]} {...bound("role")} />
        </Form>
        <Fault>{action.error}</Fault>
        {created && (
          <>
            <p className="done" role="status">
              Copy the key for {created.name} now. It cannot be shown again.
            </p>
            <Copyable label="the key" text={created.key} />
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
                      {[key.agents?.join(", ") ?? "every agent", ...key.roles, ...key.limits].join(" · ")}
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
