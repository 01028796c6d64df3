// Imports point one way. In each list, a folder may import those after it, and none before it or beside it.
const ORDER = {
  "src/": [
    "cli|dashboard",
    "index",
    "testing",
    "server",
    "sdk|fixtures",
    "protocols",
    "pipeline",
    "agent",
    "platform",
    "api-types",
    "plugin",
  ],
  "src/server/": ["api", "admin"],
  "src/pipeline/": [
    "index",
    "incidents|other-nodes",
    "ingress|conversations",
    "runs",
    "delivery",
    "schedules|alerts|limits|indexing",
    "records",
  ],
  "src/platform/": [
    "index",
    "node",
    "catalog",
    "search",
    "documents",
    "access",
    "processes",
    "net",
    "secrets",
    "queue",
    "db",
    "config",
    "deadline|shared-try",
  ],
};

const within = (parent, names) => `^${parent}(${names.join("|")})[/.]`;

const directionRules = Object.entries(ORDER).flatMap(([parent, layers]) =>
  layers.flatMap((layer, index) =>
    layer.split("|").flatMap((name) => {
      const closed = layers
        .slice(0, index + 1)
        .flatMap((earlier) => earlier.split("|"))
        .filter((other) => other !== name);
      return closed.length > 0
        ? {
            name: "imports-point-one-way",
            from: { path: within(parent, [name]) },
            to: { path: within(parent, closed) },
          }
        : [];
    }),
  ),
);

// A new folder or file that is in no list would escape the rules above. Only the server keeps loose files.
const placeRules = Object.entries(ORDER).map(([parent, layers]) => ({
  name: "everything-has-its-place",
  from: {},
  to: { path: parent === "src/server/" ? `^${parent}[^/]+/` : `^${parent}`, pathNot: within(parent, layers) },
}));

const rules = [
  { name: "no-cycles", from: {}, to: { circular: true } },
  ...directionRules,
  ...placeRules,
  {
    name: "ingress-meets-runs-through-records",
    from: { path: "^src/pipeline/ingress/" },
    to: { path: "^src/pipeline/runs/" },
  },
  {
    // Not even by way of a type, so that whatever an agent is given can be made without a database.
    name: "an-agent-knows-no-database",
    from: { path: "^src/agent/" },
    to: { path: "node_modules/(postgres|drizzle-orm|graphile-worker)/", reachable: true },
  },
  {
    name: "only-the-wiring-takes-everything",
    from: { pathNot: "^src/(server/(index|node|app|api/index)\\.ts|testing/|cli/)" },
    to: { path: "^src/server/wiring" },
  },
  {
    name: "a-module-names-the-services-that-it-uses",
    from: { pathNot: "^src/(platform/(node/)?index|server/wiring)\\.ts" },
    to: { path: "^src/platform/node/services" },
  },
  {
    name: "a-plugin-imports-only-the-contract",
    from: { path: "^plugins/([^/]+)/" },
    to: { path: "^(src|plugins)/", pathNot: ["^src/plugin/index", "^plugins/$1/"] },
  },
  { name: "only-the-list-names-a-plugin", from: { path: "^src/" }, to: { path: "^plugins/[^/]+/" } },
];

module.exports = {
  forbidden: rules.map((rule) => ({ ...rule, severity: "error" })),
  options: {
    includeOnly: "^(src|plugins)/|node_modules/(postgres|drizzle-orm|graphile-worker)/",
    doNotFollow: "node_modules",
    exclude: "\\.test\\.ts$",
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "require", "default"] },
  },
};
