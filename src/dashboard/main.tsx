// The dashboard, a React app that Vite builds into dist/dashboard. It holds no data of its own, and calls the admin
// API through the SDK. pages/ has one file for each page, and parts/ what they share.

import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { App } from "./app.js";
import "./styles/base.css";
import "./styles/shell.css";
import "./styles/parts.css";
import "./styles/pages.css";

createRoot(document.getElementById("root") as HTMLElement).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
