import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Joint } from "../api";
import { usePanel } from "../context";
import { Devices } from "./Devices";

const SPAN_MS = 10_000;
/** Samples further apart than this are not joined. */
const GAP_MS = 1000;
const COLOURS = ["#ff7b72", "#56d364", "#6cb6ff", "#e3b341", "#d2a8ff", "#56d4dd"];

interface Sample {
  at: number;
  joints: Joint[];
}

/** It is kept whichever tab is open, so that a jog can be looked at afterwards. */
export function useServoHistory(): Sample[] {
  const { joints } = usePanel().status;
  const history = useRef<Sample[]>([]).current;
  if (history.at(-1)?.joints !== joints) history.push({ at: performance.now(), joints });
  while (history[0].at < history[history.length - 1].at - SPAN_MS) history.shift();
  return history;
}

export function ServoTab({ history }: { history: Sample[] }): JSX.Element {
  const { machine, units } = usePanel();
  const { joints } = machine;
  const unit = (units.isInch ? "0.001 in" : "µm") + (joints.some((joint) => joint.rotary) ? " or 0.001°" : "");
  const sizeOf = ({ name }: Joint): number => (joints.find((joint) => joint.name === name)?.rotary ? 1 : units.mm);
  return (
    <>
      <Chart
        title="Following error"
        unit={unit}
        least={1 / units.mm}
        history={history}
        value={(joint) => (1000 * joint.following_error) / sizeOf(joint)}
      />
      <Chart title="Torque" unit="N m" least={0.1} history={history} value={(joint) => joint.torque} />
      <p class="legend">
        {joints.map(({ name }, index) => (
          <b key={name} style={{ color: COLOURS[index] }}>
            {name}
          </b>
        ))}
        <small>last {SPAN_MS / 1000} s</small>
      </p>
      <Devices />
    </>
  );
}

interface ChartProps {
  title: string;
  unit: string;
  /** The smallest scale. */
  least: number;
  history: Sample[];
  value: (joint: Joint) => number;
}

function Chart({ title, unit, least, history, value }: ChartProps): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  const peak = Math.max(...history.flatMap(({ joints }) => joints.map((joint) => Math.abs(value(joint)))));
  useLayoutEffect(() => {
    if (canvas.current) draw(canvas.current, history, value, roundUp(Math.max(peak, least)));
  });
  return (
    <>
      <h2>
        {title}, {unit} · peak <output aria-label={`${title} peak`}>{peak.toFixed(2)}</output>
      </h2>
      <div class="chart">
        <canvas ref={canvas} />
      </div>
    </>
  );
}

function roundUp(value: number): number {
  const decade = 10 ** Math.floor(Math.log10(value));
  return Number((([1, 2, 5].find((step) => step * decade >= value) ?? 10) * decade).toPrecision(1));
}

function draw(canvas: HTMLCanvasElement, history: Sample[], value: (joint: Joint) => number, scale: number): void {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  if (!pen) return;
  pen.scale(devicePixelRatio, devicePixelRatio);
  const [left, margin, now] = [38, 9, history[history.length - 1].at];
  const y = (level: number): number => height / 2 - (level / scale) * (height / 2 - margin);
  Object.assign(pen, { font: "12px sans-serif", textAlign: "right", textBaseline: "middle", lineWidth: 1.5 });
  for (const level of [-scale, 0, scale]) {
    pen.fillStyle = "#9aa7b4";
    pen.fillText(String(level), left - 5, y(level));
    pen.fillStyle = "#39424e";
    pen.fillRect(left, y(level), width, 1);
  }
  history[0].joints.forEach((_, joint) => {
    pen.beginPath();
    history.forEach(({ at, joints }, index) => {
      const place = [width - ((now - at) / SPAN_MS) * (width - left), y(value(joints[joint]))] as const;
      if (index === 0 || at - history[index - 1].at > GAP_MS) pen.moveTo(...place);
      else pen.lineTo(...place);
    });
    pen.strokeStyle = COLOURS[joint];
    pen.stroke();
  });
}
