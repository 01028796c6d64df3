// Each layer may import those after it, and none before it.
const LAYERS = ["cli|dashboard|index", "testing", "sdk|server", "protocols", "plugin"];

const inLayers = (layers) => `^src/(${layers.join("|")})[/.]`;

module.exports = {
  forbidden: [
    { name: "no-cycles", severity: "error", from: {}, to: { circular: true } },
    ...LAYERS.slice(1).map((layer, index) => ({
      name: "imports-point-one-way",
      severity: "error",
      from: { path: inLayers([layer]) },
      to: { path: inLayers(LAYERS.slice(0, index + 1)) },
    })),
    {
      name: "a-plugin-imports-only-the-contract",
      severity: "error",
      from: { path: "^plugins/([^/]+)/" },
      to: { path: "^(src|plugins)/", pathNot: ["^src/plugin/index", "^plugins/$1/"] },
    },
    {
      name: "only-the-list-names-a-plugin",
      severity: "error",
      from: { path: "^src/" },
      to: { path: "^plugins/[^/]+/" },
    },
  ],
  options: { includeOnly: "^(src|plugins)/", exclude: "\\.test\\.ts$", tsPreCompilationDeps: true },
};
