/**
 * The source of an MCP server that runs `start` and then offers `tools`, and `pid`.
 * One message on each line of stdout, and anything on stderr. [The specification's Transports, stdio]
 */
export const serverWith = (start = "", tools = "", beforeListing = "") => `
  const { spawn } = require("node:child_process");
  const token = process.env.TOKEN;
  const log = (text) => new Promise((resolve) => process.stderr.write(text, resolve));
  const pause = () => new Promise((resolve) => setTimeout(resolve, 20));
  const send = (message) => console.log(JSON.stringify({ jsonrpc: "2.0", ...message }));
  const tools = { pid: () => process.pid, ${tools} };
  (async () => {
    ${start};
    for await (const line of require("node:readline").createInterface({ input: process.stdin })) {
      const { id, method, params } = JSON.parse(line);
      const serverInfo = { name: "strict", version: "1" };
      if (method === "initialize")
        send({ id, result: { protocolVersion: "2025-11-25", capabilities: { tools: { listChanged: true } }, serverInfo } });
      if (method === "tools/list") { ${beforeListing} }
      if (method === "tools/list")
        send({ id, result: { tools: Object.keys(tools).map((name) => ({ name, inputSchema: { type: "object" } })) } });
      if (method === "tools/call")
        send({ id, result: { content: [{ type: "text", text: String(await tools[params.name]()) }] } });
    }
  })();`;
