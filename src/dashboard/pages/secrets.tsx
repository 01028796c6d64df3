import { type ReactNode, useState } from "react";
import { api, useAction, useAgents, useData } from "../api.js";
import { ActionButton, Field, Form, Notes } from "../parts/controls.js";
import { Card, Empty, Fault, Loaded, Page, Table, Time } from "../parts/layout.js";

export function Secrets(): ReactNode {
  const [name, setName] = useState("");
  const [value, setValue] = useState("");
  const [kind, setKind] = useState("secret");
  const stored = useData(["secrets"], api.secrets.list);
  const { data: agents = [] } = useAgents();
  const needed = new Set(
    agents
      .flatMap(({ warnings }) => warnings)
      .flatMap((warning) => /secret put (\w+)`/.exec(warning)?.[1] ?? []),
  );
  const action = useAction(async () => {
    await api.secrets.put(name.trim(), value, { plain: kind === "plain" });
    setKind("secret");
    setName("");
    setValue("");
  });
  const empty = (
    <Empty title="No secrets are stored">
      Those in the gateway's environment work too, and are not listed.
    </Empty>
  );
  return (
    <Page title="Secrets" about="Encrypted at rest. A value can be replaced, and never read back.">
      <Card title="Store a secret" about={needed.size > 0 && `Your agents need ${[...needed].join(", ")}.`}>
        <Form action={action} submit="Store" className="form inline">
          <Field
            label="Name"
            required
            placeholder="ANTHROPIC_API_KEY"
            suggestions={[...needed]}
            value={name}
            onChange={setName}
          />
          <Field
            label="Value"
            required
            type="password"
            isMultiline={name.endsWith("PRIVATE_KEY")}
            value={value}
            onChange={setValue}
          />
          <Field
            label="Kind"
            choices={[
              ["secret", "Credential"],
              ["plain", "Plain setting, not scrubbed"],
            ]}
            value={kind}
            onChange={setKind}
          />
        </Form>
        <Fault>{action.error}</Fault>
        <Notes notes={stored.data?.flatMap(({ warning }) => warning ?? [])} />
      </Card>
      <Card>
        <Loaded from={stored}>
          {(secrets) => (
            <Table
              rows={secrets}
              keyOf={(secret) => secret.name}
              empty={empty}
              columns={{
                Name: (secret) => <code>{secret.name}</code>,
                Kind: ({ isPlain }) => (isPlain ? "Plain setting" : "Credential"),
                Changed: ({ updatedAt }) => <Time at={updatedAt} />,
                "": (secret) => (
                  <div className="row end">
                    <ActionButton
                      kind="danger"
                      question={`Delete ${secret.name}?`}
                      onClick={() => api.secrets.delete(secret.name)}
                    >
                      Delete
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
