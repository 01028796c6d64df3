import type { ReactNode } from "react";

interface PlotProps {
  title: string;
  headline: string;
  points: { at: string; value: number | null }[];
  format(value: number): string;
  isBad?: boolean;
}

const HEIGHT = 56;
const STEP = 10;

function when(at = ""): string {
  return new Date(at).toLocaleString([], { weekday: "short", hour: "2-digit", minute: "2-digit" });
}

export function Plot({ title, headline, points, format, isBad }: PlotProps): ReactNode {
  const peak = Math.max(0, ...points.map(({ value }) => value ?? 0));
  return (
    <figure className={`card plot ${isBad ? "bad" : ""}`}>
      <figcaption>
        <span className="muted">{title}</span>
        <strong>{headline}</strong>
      </figcaption>
      <svg
        viewBox={`0 0 ${points.length * STEP} ${HEIGHT}`}
        preserveAspectRatio="none"
        role="img"
        aria-label={`${title} over time, at most ${format(peak)}`}
      >
        {points.map(({ at, value }, index) => {
          const height = value ? Math.max(3, (value / peak) * HEIGHT) : 1.5;
          return (
            <rect
              key={at}
              className={value ? undefined : "zero"}
              x={index * STEP + 1}
              y={HEIGHT - height}
              width={STEP - 2}
              height={height}
              rx={1.5}
            >
              <title>{`${when(at)}: ${format(value ?? 0)}`}</title>
            </rect>
          );
        })}
      </svg>
      <div className="axis">
        <span>{when(points[0]?.at)}</span>
        {peak > 0 && <span>peak {format(peak)}</span>}
        <span>now</span>
      </div>
    </figure>
  );
}
