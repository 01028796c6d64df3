import { type ReactNode, useState } from "react";
import type { Guide, ProviderView, Question } from "../../api-types/index.js";
import { api, useAction, useAgents, useData } from "../api.js";
import { sentence } from "../format.js";
import { linkTo } from "../location.js";
import { Copyable, Field, Form, Notes } from "../parts/controls.js";
import { Badge, Card, Empty, Fault, Loaded, Page, Table } from "../parts/layout.js";
import { Doctor, useProviders } from "./integrations.js";

type Values = Record<string, string>;

/** X_BOT_TOKEN is "Bot token". */
function labelOf(provider: ProviderView, name: string): string {
  const words = name.toLowerCase().replace(`${provider.name}_`, "").replaceAll("_", " ");
  return sentence(words.replace(/\b(api|sid|id)\b/g, (word) => word.toUpperCase()));
}

/** A note is words, perhaps followed by a block to copy or by a link. */
function GuideNote({ note }: { note: string }): ReactNode {
  const [first = "", ...rest] = note.split("\n");
  if (rest.length > 0)
    return (
      <details>
        <summary>{first.replace(/:$/, "")}</summary>
        <Copyable label={first} text={rest.join("\n")} />
      </details>
    );
  const [, words, url] = /^(.*): (https:\/\/\S+)$/.exec(note) ?? [];
  return url ? (
    <div>
      <a className="button" href={url} target="_blank" rel="noreferrer">
        {words} ↗
      </a>
    </div>
  ) : (
    <Notes notes={[note]} />
  );
}

function Credentials({ provider }: { provider: ProviderView }): ReactNode {
  const [secrets, setSecrets] = useState<Values>({});
  const [inputs, setInputs] = useState<Values>({});
  const [questions, setQuestions] = useState<Record<string, Question>>({});
  const [missing, setMissing] = useState<string>();
  const [notes, setNotes] = useState<string[]>();
  const filled = (values: Values): Values =>
    Object.fromEntries(Object.entries(values).filter(([, value]) => value.trim()));
  const action = useAction(async () => {
    setNotes(undefined);
    setMissing(undefined);
    const { notes: told, question } = await api.providers.connect(provider.name, {
      secrets: filled(secrets),
      inputs: filled(inputs),
    });
    if (question?.isSecret) return setMissing(question.name);
    if (question) return setQuestions({ ...questions, [question.name]: question });
    setNotes(told);
    setSecrets({});
  });
  const fields = provider.secrets.filter(({ isGenerated }) => !isGenerated);
  const blamed = fields.find(({ name }) => action.error?.includes(name))?.name;
  return (
    <Card
      title="Credentials"
      about={`They are checked with ${provider.title} first, and then stored encrypted.`}
    >
      <Form action={action} submit={provider.isConnected ? "Connect again" : "Connect"}>
        {fields.map(({ name, description, isSet, isOptional }) => (
          <Field
            key={name}
            label={labelOf(provider, name) + (isOptional ? " (optional)" : "")}
            hint={`${sentence(description)}.`}
            type={/_(SID|ID|NUMBER)$/.test(name) ? "text" : "password"}
            isMultiline={name.endsWith("PRIVATE_KEY")}
            placeholder={isSet ? "Stored. Leave it empty to keep it." : undefined}
            value={secrets[name] ?? ""}
            onChange={(value) => setSecrets({ ...secrets, [name]: value })}
            error={name === missing ? "This is needed." : name === blamed ? action.error : undefined}
          />
        ))}
        {Object.values(questions).map(({ name, description, choices }) => (
          <Field
            key={name}
            label={sentence(description)}
            required
            choices={choices && [["", "Choose…"], ...choices]}
            value={inputs[name] ?? ""}
            onChange={(value) => setInputs({ ...inputs, [name]: value })}
          />
        ))}
        <Fault>{!blamed && action.error}</Fault>
        {notes && (
          <div className="done" role="status">
            {notes.map((note) => (
              <p key={note}>{note}</p>
            ))}
          </div>
        )}
      </Form>
    </Card>
  );
}

function RequestUrl({
  provider,
  guide: { webhookUrl, isUrlVerified },
}: {
  provider: ProviderView;
  guide: Guide;
}): ReactNode {
  if (!webhookUrl) return null;
  const how =
    isUrlVerified === null
      ? `Connecting points ${provider.title} at it.`
      : `Paste it into the app's settings at ${provider.title}.`;
  return (
    <Card title="Request URL" about={how}>
      <Copyable label="the request URL" text={webhookUrl} />
      {isUrlVerified !== null && (
        <p role="status" className={isUrlVerified ? "done" : "muted"}>
          {isUrlVerified
            ? `✓ ${provider.title} has verified this URL.`
            : `Waiting for ${provider.title} to check this URL…`}
        </p>
      )}
    </Card>
  );
}

function Assignment({ provider }: { provider: ProviderView }): ReactNode {
  const { name, title, addressKey, isConnected } = provider;
  const { data: agents = [] } = useAgents();
  const { data: addresses } = useData(
    addressKey && isConnected ? ["addresses", name] : null,
    () => api.providers.addresses(name),
    { isLive: false },
  );
  const [[agent, address], setChoice] = useState(["", ""]);
  const [notes, setNotes] = useState<string[]>();
  const action = useAction(async () => {
    const { revision, warnings } = await api.providers.assign(name, agent, address || undefined, {
      keepsOthers: true,
    });
    setNotes([
      `${agent} is now on revision ${revision}. Make the same change in its swarmlord.jsonc, or the next deploy undoes it.`,
      ...warnings,
    ]);
  });
  const takers = agents.flatMap((each) =>
    (each.triggers ?? [])
      .filter((trigger) => trigger.provider === name)
      .map((trigger) => ({ agent: each.name, trigger })),
  );
  const noun = addressKey?.replace(/s$/, "");
  return (
    <Card title="Agents" about={`Who answers on ${title}.`}>
      <Table
        rows={takers}
        keyOf={(each) => `${each.agent} ${each.trigger.name}`}
        empty={null}
        columns={{
          Agent: (each) => (
            <a className="lead" href={linkTo("agents", each.agent)}>
              {each.agent}
              {each.trigger.name !== name && <span className="hint">{each.trigger.name}</span>}
            </a>
          ),
          Takes: (each) =>
            each.trigger.addresses.join(", ") ||
            (addressKey ? "Whatever no other agent takes" : "Its own webhook"),
        }}
      />
      {agents.length === 0 ? (
        <Empty title="There is no agent to assign">
          <a href={linkTo("agents")}>Create one first.</a>
        </Empty>
      ) : (
        <Form action={action} submit="Assign" className="form inline">
          <Field
            label="Agent"
            required
            choices={[["", "Choose…"], ...agents.map((each) => each.name)]}
            value={agent}
            onChange={(value) => setChoice([value, address])}
          />
          {noun && (
            <Field
              label={sentence(noun)}
              placeholder="Any"
              suggestions={addresses}
              value={address}
              onChange={(value) => setChoice([agent, value])}
            />
          )}
        </Form>
      )}
      <Fault>{action.error}</Fault>
      <Notes notes={notes} />
    </Card>
  );
}

function Setup({ provider }: { provider: ProviderView }): ReactNode {
  const { data: guide } = useData(["guide", provider.name], () => api.providers.guide(provider.name));
  // Where each agent has a URL of its own, the agent comes before the connection.
  const assignment = <Assignment provider={provider} />;
  return (
    <Page
      title={provider.title}
      back="Integrations"
      actions={provider.isConnected && <Badge status="connected" />}
    >
      {guide && guide.introduction.length > 0 && (
        <Card title="Create the app">
          {guide.introduction.map((note) => (
            <GuideNote key={note} note={note} />
          ))}
        </Card>
      )}
      {!provider.addressKey && assignment}
      <Credentials provider={provider} />
      {guide && <RequestUrl provider={provider} guide={guide} />}
      {provider.addressKey && assignment}
      <Doctor />
    </Page>
  );
}

export function Integration({ id }: { id: string }): ReactNode {
  return (
    <Loaded from={useProviders()}>
      {(providers) => {
        const provider = providers.find(({ name }) => name === id);
        return provider ? <Setup provider={provider} /> : <Fault>There is no provider named {id}.</Fault>;
      }}
    </Loaded>
  );
}
