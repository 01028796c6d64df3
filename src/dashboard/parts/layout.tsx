import { type ReactNode, useEffect } from "react";
import type { SWRResponse } from "swr";
import { fromNow } from "../format.js";
import { linkTo } from "../location.js";

interface Titled {
  title: string;
  about?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

export function Page({ title, about, actions, back, children }: Titled & { back?: string }): ReactNode {
  useEffect(() => {
    document.title = `${title} · Swarmlord Gateway`;
  }, [title]);
  return (
    <>
      <header className="page-head">
        <div>
          {back && (
            <a className="back" href={linkTo(back.toLowerCase())}>
              ← {back}
            </a>
          )}
          <h1>{title}</h1>
          {about && <p className="muted">{about}</p>}
        </div>
        {actions && <div className="row">{actions}</div>}
      </header>
      <div className="stack">{children}</div>
    </>
  );
}

export function Card({ title, about, actions, children }: Partial<Titled>): ReactNode {
  return (
    <section className="card" aria-label={title}>
      {title && (
        <header>
          <div>
            <h2>{title}</h2>
            {about && <p className="muted">{about}</p>}
          </div>
          {actions && <div className="row">{actions}</div>}
        </header>
      )}
      {children}
    </section>
  );
}

export function Empty({ title, children }: Titled): ReactNode {
  return (
    <div className="empty">
      <strong>{title}</strong>
      <p className="muted">{children}</p>
    </div>
  );
}

export function Fault({ children, id }: { children?: ReactNode; id?: string }): ReactNode {
  return children ? (
    <p className="fault" role="alert" id={id}>
      {children}
    </p>
  ) : null;
}

export function Loaded<T>({
  from,
  children,
}: {
  from: SWRResponse<T, Error>;
  children(data: T): ReactNode;
}): ReactNode {
  if (from.data !== undefined) return children(from.data);
  return from.error ? <Fault>{from.error.message}</Fault> : <p className="loading muted">Loading…</p>;
}

const TONES = Object.entries({
  good: "active completed sent approved ok connected ready resolved",
  bad: "broken failed timed_out undelivered unknown firing denied error missed open",
  wait: "paused input_required pending attention stuck",
  busy: "queued running waiting sending indexing",
});
const LABELS: Record<string, string> = {
  input_required: "needs approval",
  attention: "needs attention",
  timed_out: "timed out",
};

export function Badge({ status }: { status: string }): ReactNode {
  const [tone = "plain"] = TONES.find(([, statuses]) => statuses.split(" ").includes(status)) ?? [];
  return <span className={`badge ${tone}`}>{LABELS[status] ?? status}</span>;
}

export function Time({ at }: { at: string }): ReactNode {
  return (
    <time dateTime={at} title={new Date(at).toLocaleString()}>
      {fromNow(at)}
    </time>
  );
}

interface TableProps<T> {
  rows: T[];
  keyOf(row: T): string;
  /** By heading. The first is the widest, and an empty heading is for buttons. */
  columns: Record<string, (row: T) => ReactNode>;
  empty: ReactNode;
}

export function Table<T>({ rows, keyOf, columns, empty }: TableProps<T>): ReactNode {
  if (rows.length === 0) return empty;
  const cells = Object.entries(columns);
  return (
    <table>
      <thead>
        <tr>
          {cells.map(([heading]) => (
            <th key={heading} scope="col">
              {heading || <span className="unseen">Actions</span>}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(row)}>
            {cells.map(([heading, cell]) => (
              <td key={heading} data-label={heading}>
                {cell(row)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
