import { type ComponentProps, type ReactNode, useId, useState } from "react";
import { type Action, useAction } from "../api.js";
import { Fault } from "./layout.js";

interface ActionProps {
  onClick(): Promise<unknown>;
  children: ReactNode;
  kind?: "primary" | "danger";
  /** Asked first, for what cannot be undone. */
  question?: string;
  disabled?: boolean;
}

/** A button that calls the gateway, and shows a refusal beside itself. */
export function ActionButton({ onClick, children, kind, question, disabled }: ActionProps): ReactNode {
  const { run, isBusy, error } = useAction(onClick);
  return (
    <>
      <button
        type="button"
        className={kind}
        disabled={disabled}
        aria-busy={isBusy}
        onClick={() => !isBusy && (!question || confirm(question)) && run()}
      >
        {children}
      </button>
      <Fault>{error}</Fault>
    </>
  );
}

export function Form({
  action,
  submit,
  children,
  className = "form",
}: {
  action: Action<[]>;
  submit: string;
  children: ReactNode;
  className?: string;
}): ReactNode {
  return (
    <form
      className={className}
      onSubmit={(event) => {
        event.preventDefault();
        if (!action.isBusy) void action.run();
      }}
    >
      {children}
      <div className="row">
        <button type="submit" className="primary" aria-busy={action.isBusy}>
          {submit}
        </button>
      </div>
    </form>
  );
}

interface FieldProps extends Omit<ComponentProps<"input">, "onChange" | "value"> {
  label: string;
  value: string;
  onChange(value: string): void;
  hint?: string;
  error?: string;
  /** Makes it a list to pick from, of values or of [value, label]. */
  choices?: (string | [string, string])[];
  suggestions?: string[];
  isMultiline?: boolean;
}

export function Field({
  label,
  value,
  onChange,
  hint,
  error,
  choices,
  suggestions,
  isMultiline,
  ...input
}: FieldProps): ReactNode {
  const id = useId();
  const shared = {
    id,
    value,
    onChange: (event: { target: { value: string } }) => onChange(event.target.value),
    "aria-invalid": Boolean(error),
    "aria-describedby": `${id}-hint ${id}-error`,
  };
  const options = choices?.map((choice) => (typeof choice === "string" ? [choice, choice] : choice));
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {options && (
        <select {...shared} required={input.required}>
          {options.map(([each, text]) => (
            <option key={each} value={each}>
              {text}
            </option>
          ))}
        </select>
      )}
      {isMultiline && (
        <textarea
          {...shared}
          className="masked"
          rows={2}
          required={input.required}
          placeholder={input.placeholder}
          spellCheck={false}
        />
      )}
      {!options && !isMultiline && (
        <input
          autoComplete="off"
          spellCheck={false}
          list={suggestions && `${id}-list`}
          {...shared}
          {...input}
        />
      )}
      {suggestions && (
        <datalist id={`${id}-list`}>
          {suggestions.map((each) => (
            <option key={each} value={each} />
          ))}
        </datalist>
      )}
      {hint && (
        <p className="hint" id={`${id}-hint`}>
          {hint}
        </p>
      )}
      <Fault id={`${id}-error`}>{error}</Fault>
    </div>
  );
}

export function Copyable({ text, label }: { text: string; label: string }): ReactNode {
  const [isCopied, setCopied] = useState(false);
  const id = useId();
  const copy = async (): Promise<void> => {
    // Without HTTPS there is no clipboard, so the text is selected for Ctrl-C.
    getSelection()?.selectAllChildren(document.getElementById(id) as HTMLElement);
    await navigator.clipboard?.writeText(text).then(
      () => setCopied(true),
      () => {},
    );
    setTimeout(setCopied, 1500, false);
  };
  return (
    <div className="copyable">
      <pre id={id}>{text}</pre>
      <button type="button" aria-label={`Copy ${label}`} onClick={copy}>
        {isCopied ? "Copied" : "Copy"}
      </button>
    </div>
  );
}

export function Notes({ notes }: { notes?: string[] }): ReactNode {
  return notes?.length ? (
    <ul className="notes" aria-live="polite">
      {notes.map((note) => (
        <li key={note}>{note}</li>
      ))}
    </ul>
  ) : null;
}

interface SegmentsProps {
  /** Labels, by value. */
  choices: Record<number, string>;
  value: number;
  onChange(value: number): void;
}

export function Segments({ choices, value, onChange }: SegmentsProps): ReactNode {
  return (
    <div className="segments">
      {Object.entries(choices).map(([choice, label]) => (
        <button
          key={choice}
          type="button"
          aria-pressed={value === Number(choice)}
          onClick={() => onChange(Number(choice))}
        >
          {label}
        </button>
      ))}
    </div>
  );
}

interface PagerProps {
  /** The last id of each newer page. */
  cursors: string[];
  /** That of this page, if it is full. */
  lastId?: string;
  onChange(cursors: string[]): void;
}

export function Pager({ cursors, lastId, onChange }: PagerProps): ReactNode {
  if (!lastId && cursors.length === 0) return null;
  return (
    <div className="row end">
      <button type="button" disabled={cursors.length === 0} onClick={() => onChange(cursors.slice(0, -1))}>
        Newer
      </button>
      <button type="button" disabled={!lastId} onClick={() => lastId && onChange([...cursors, lastId])}>
        Older
      </button>
    </div>
  );
}
