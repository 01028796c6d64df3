// Reads OpenTelemetry's variables. Its SDK looks only at the process's environment, and so would miss those in .env
// and those given to `createGateway`.

import { readFileSync } from "node:fs";
import { unescape as percentDecoded } from "node:querystring";
import type { Environment } from "../platform/config/environment.js";

export interface TracingOptions {
  url: string;
  protocol: "http/json" | "http/protobuf";
  headers: Record<string, string>;
  timeoutMillis?: number;
  isGzipped: boolean;
  tls?: { ca?: Buffer; cert?: Buffer; key?: Buffer };
  resource: Record<string, string>;
  /** The share of runs that are traced, from 0 to 1. */
  ratio: number;
  batching: Record<keyof typeof BATCHING, number | undefined>;
}

const BATCHING = {
  scheduledDelayMillis: "OTEL_BSP_SCHEDULE_DELAY",
  exportTimeoutMillis: "OTEL_BSP_EXPORT_TIMEOUT",
  maxQueueSize: "OTEL_BSP_MAX_QUEUE_SIZE",
  maxExportBatchSize: "OTEL_BSP_MAX_EXPORT_BATCH_SIZE",
};

/** Tracing is never a reason not to start, so a wrong value is ignored with a warning. That never shows the value. */
class Variables {
  constructor(
    private readonly env: Environment,
    private readonly warn: (problem: string) => void,
  ) {}

  text(name: string): string | undefined {
    return this.env[name]?.trim() || undefined;
  }

  /** The name of this variable's form for traces, if that is set. Otherwise its own. */
  forTraces(name: string): string {
    const specific = name.replace("_OTLP_", "_OTLP_TRACES_");
    return this.text(specific) ? specific : name;
  }

  ignore(name: string, fix: string): undefined {
    this.warn(`${name} is ignored: ${fix}.`);
  }

  choice<Choice extends string>(name: string, choices: Choice[]): Choice | undefined {
    const given = this.text(name)?.toLowerCase();
    if (!given) return undefined;
    return (
      choices.find((choice) => choice === given) ?? this.ignore(name, `write one of ${choices.join(", ")}`)
    );
  }

  number(name: string, least = 1, most = 2 ** 31 - 1): number | undefined {
    if (!this.text(name)) return undefined;
    const given = Number(this.text(name));
    return given >= least && given <= most
      ? given
      : this.ignore(name, `write a number from ${least} to ${most}`);
  }

  pairs(name: string, isValid = (_key: string, _value: string): boolean => true): [string, string][] {
    const entries = (this.text(name) ?? "").split(",").filter((entry) => entry.trim());
    return entries.flatMap((entry, index): [string, string][] => {
      const [key, value] =
        /^([^=]*)=(.*)$/s
          .exec(entry)
          ?.slice(1)
          .map((part) => percentDecoded(part.trim())) ?? [];
      if (key && value !== undefined && isValid(key, value)) return [[key, value]];
      this.ignore(`Entry ${index + 1} of ${name}`, "write it as name=value, with any comma as %2C");
      return [];
    });
  }

  file(name: string): Buffer | undefined {
    const path = this.text(name);
    try {
      return path ? readFileSync(path) : undefined;
    } catch {
      return this.ignore(name, "name a file that can be read");
    }
  }
}

function isHeader(name: string, value: string): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(name) && /^[\t -~]*$/.test(value);
}

/** Every span is a root, so a sampler that asks the parent first is the same as one that does not. */
function ratioOf(variables: Variables): number {
  const samplers = ["always_on", "always_off", "traceidratio"].flatMap((name) => [
    name,
    `parentbased_${name}`,
  ]);
  const sampler = variables.choice("OTEL_TRACES_SAMPLER", samplers);
  if (sampler?.endsWith("traceidratio")) return variables.number("OTEL_TRACES_SAMPLER_ARG", 0, 1) ?? 1;
  return sampler?.endsWith("always_off") ? 0 : 1;
}

/** Undefined if nothing is to be traced. */
export function tracingOptions(
  env: Environment,
  warn: (problem: string) => void,
): TracingOptions | undefined {
  const variables = new Variables(env, warn);
  const endpointName = variables.forTraces("OTEL_EXPORTER_OTLP_ENDPOINT");
  const endpoint = variables.text(endpointName);
  if (!endpoint || variables.choice("OTEL_SDK_DISABLED", ["true", "false"]) === "true") return undefined;
  if (variables.choice("OTEL_TRACES_EXPORTER", ["otlp", "none"]) === "none") return undefined;
  if (!/^https?:\/\//i.test(endpoint) || !URL.canParse(endpoint))
    return variables.ignore(endpointName, "write it as http://host:4318");

  const headers = ["OTEL_EXPORTER_OTLP_HEADERS", "OTEL_EXPORTER_OTLP_TRACES_HEADERS"].flatMap((name) =>
    variables.pairs(name, isHeader).map(([key, value]) => [key.toLowerCase(), value]),
  );
  const [ca, cert, key] = ["CERTIFICATE", "CLIENT_CERTIFICATE", "CLIENT_KEY"].map((suffix) =>
    variables.file(variables.forTraces(`OTEL_EXPORTER_OTLP_${suffix}`)),
  );
  const attributes = Object.fromEntries(variables.pairs("OTEL_RESOURCE_ATTRIBUTES"));
  const service = variables.text("OTEL_SERVICE_NAME") ?? attributes["service.name"] ?? "swarmlord-gateway";
  const batching = Object.entries(BATCHING).map(([option, name]) => [option, variables.number(name)]);
  return {
    url: endpointName.includes("TRACES") ? endpoint : `${endpoint.replace(/\/+$/, "")}/v1/traces`,
    protocol:
      variables.choice(variables.forTraces("OTEL_EXPORTER_OTLP_PROTOCOL"), ["http/json", "http/protobuf"]) ??
      "http/json",
    headers: Object.fromEntries(headers),
    timeoutMillis: variables.number(variables.forTraces("OTEL_EXPORTER_OTLP_TIMEOUT")),
    isGzipped:
      variables.choice(variables.forTraces("OTEL_EXPORTER_OTLP_COMPRESSION"), ["gzip", "none"]) === "gzip",
    tls: (ca ?? cert) && { ca, cert, key },
    resource: { ...attributes, "service.name": service },
    ratio: ratioOf(variables),
    batching: Object.fromEntries(batching),
  };
}
