import { type ReactNode, useState } from "react";
import { GATEWAY_URL, useAction } from "../api.js";
import { useLocation } from "../location.js";
import mark from "../mark.svg";
import { Field, Form, Notes } from "../parts/controls.js";

export function SignIn(): ReactNode {
  const [token, setToken] = useState("");
  const [page] = useLocation();
  const action = useAction(async () => {
    const response = await fetch(`${GATEWAY_URL}/session`, {
      method: "POST",
      headers: { authorization: `Bearer ${token.trim()}` },
    });
    if (!response.ok) throw new Error((await response.json()).error);
    // What was loaded for whoever was signed in before must not be shown to this person.
    location.reload();
  });
  return (
    <main className="sign-in">
      <div className="card stack">
        <h1 className="brand">
          <img src={mark} alt="" /> Swarmlord Gateway
        </h1>
        <Notes notes={page === "link-used" ? ["That link has been used, or has expired."] : []} />
        <Form action={action} submit="Sign in">
          <Field
            label="Key or admin token"
            type="password"
            required
            autoFocus
            value={token}
            onChange={setToken}
            error={action.error}
          />
        </Form>
        <p className="hint">
          Or run <code>swarmlord dashboard</code> for a sign-in link.
        </p>
      </div>
    </main>
  );
}
