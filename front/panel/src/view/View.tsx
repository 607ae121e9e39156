import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { type Machine, type Status, isLive } from "../api";
import { useKept, usePanel } from "../context";
import { duration } from "../format";
import { Button } from "../widgets";
import { watchGestures } from "./gestures";
import type { FromWorker, Layer, ModelFacts, Pick, Progress, ShownModel, Stance, ToWorker, Wish } from "./messages";

/** The worker's code, which the bundler fills in. */
declare const VIEW_WORKER: string;

const SPEEDS = [1, 5, 25, 100];
const FRAME_MS = 40;
const LAYERS: Layer[] = ["Model", "Stock", "Path"];

interface Props {
  model: ShownModel | null;
  pick: Pick | null;
  onModel: (facts: ModelFacts | null) => void;
  onPick: (pick: Pick | null) => void;
  onFace: (id: string) => void;
}

export function View(props: Props): JSX.Element {
  const { link, machine, status, setup, units } = usePanel();
  const { model, pick } = props;
  const [progress, setProgress] = useState<Progress>({ seconds: 0, total: 0, removed: null, isCarving: false });
  const [trouble, setTrouble] = useState<string | null>(null);
  const [hidden, setHidden] = useKept<Layer[]>("hidden-layers", []);
  const [scrubbed, setCursor] = useState<number | null>(null);
  const canvas = useRef<HTMLCanvasElement>(null);
  const worker = useRef<Worker | null>(null);
  const send = (message: ToWorker): void => worker.current?.postMessage(message);

  const latest = useRef(props);
  latest.current = props;
  useLayoutEffect(() => {
    const element = canvas.current;
    if (!element?.transferControlToOffscreen) return setTrouble("This browser is too old for the 3D view.");
    const offscreen = element.transferControlToOffscreen();
    worker.current = new Worker(URL.createObjectURL(new Blob([VIEW_WORKER], { type: "text/javascript" })));
    worker.current.postMessage({ type: "begin", canvas: offscreen, server: link.server, machine }, [offscreen]);
    worker.current.onerror = (event) => setTrouble(`The 3D view has failed: ${event.message}`);
    worker.current.onmessage = ({ data }: MessageEvent<FromWorker>) => {
      if (data.type === "progress") setProgress(data.progress);
      else if (data.type === "trouble") setTrouble(data.message);
      else if (data.type === "model") latest.current.onModel(data.facts);
      else if (data.type === "pick") latest.current.onPick(data.pick);
      else latest.current.onFace(data.id);
    };
    const resize = (): void =>
      send({ type: "size", width: element.clientWidth, height: element.clientHeight, ratio: devicePixelRatio });
    new ResizeObserver(resize).observe(element);
    watchGestures(element, send);
  }, []);

  // Whenever the machine may move, the view shows the machine.
  const isLocked = isLive(status.run) || status.has_job || !["idle", "off", "faulted"].includes(status.state);
  const cursor = isLocked || model ? null : scrubbed;
  useEffect(() => setCursor(null), [isLocked, status.job?.id]);
  const zero = setup?.offsets.find((offset) => offset.active)?.origin ?? [0, 0, 0];
  const wish: Wish = {
    job: status.job,
    model,
    hidden,
    stance: stanceOf(status, machine),
    zero,
    reached: reachedIn(status),
    cursor,
    pick,
  };
  useLayoutEffect(() => send({ type: "wish", wish }), [JSON.stringify(wish)]);

  const toggle = (layer: Layer): void =>
    setHidden(hidden.includes(layer) ? hidden.filter((other) => other !== layer) : [...hidden, layer]);
  const removed = progress.removed ? ` · ${units.showVolume(progress.removed)} removed` : "";
  return (
    <main class="view">
      <div class="stage">
        <canvas ref={canvas} aria-label="3D view" aria-busy={progress.isCarving} />
        {trouble && <p class="hint">{trouble}</p>}
        <span class={cursor === null ? "badge" : "badge preview"} aria-label="Showing">
          {model ? "Model" : (cursor === null ? "Live" : "Preview") + removed}
        </span>
      </div>
      <Scrubber
        cursor={cursor}
        setCursor={setCursor}
        progress={progress}
        isOff={isLocked || model !== null || progress.total === 0}
      />
      <div class="row">
        {(["Part", "Top", "Machine"] as const).map((at) => (
          <Button key={at} free label={`Look at the ${at.toLowerCase()}`} act={() => send({ type: "look", at })}>
            {at}
          </Button>
        ))}
        {LAYERS.map((layer) => (
          <Button
            key={layer}
            free
            label={`Show the ${layer.toLowerCase()}`}
            on={!hidden.includes(layer)}
            act={() => toggle(layer)}
          >
            {layer}
          </Button>
        ))}
      </div>
    </main>
  );
}

function stanceOf({ tip, axis, joints, tool, tool_length }: Status, machine: Machine): Stance | null {
  const angles = joints.filter((_, index) => machine.joints[index].rotary).map((joint) => joint.position);
  return tip && axis && { tip, axis, angles, tool, toolLength: tool_length };
}

function reachedIn({ job, run, line, move }: Status): Wish["reached"] {
  if (!run || run.job !== job?.id) return null;
  if (run.state === "done") return "end";
  const isRunning = run.state === "running";
  const place = isRunning ? (move ?? line) : (run.move ?? run.line);
  return place === null && !isRunning ? null : { place: place ?? 0, isRunning };
}

interface ScrubberProps {
  cursor: number | null;
  setCursor: (cursor: number | null) => void;
  progress: Progress;
  isOff: boolean;
}

function Scrubber({ cursor, setCursor, progress: { seconds, total }, isOff }: ScrubberProps): JSX.Element {
  const [speed, setSpeed] = useKept("preview-speed", 5);
  const [wantsToPlay, setPlaying] = useState(false);
  const isPlaying = wantsToPlay && cursor !== null && cursor < total;
  useEffect(() => {
    if (!isPlaying) return;
    const [from, began] = [cursor, performance.now()];
    const timer = setInterval(
      () => setCursor(Math.min(total, from + (speed * (performance.now() - began)) / 1000)),
      FRAME_MS,
    );
    return () => clearInterval(timer);
  }, [isPlaying, speed, total]);
  const play = (): void => {
    setPlaying(!isPlaying);
    if (cursor === null || cursor >= total) setCursor(0);
  };
  const now = cursor ?? seconds;
  return (
    <div class="row">
      <Button
        free
        class="narrow"
        label={isPlaying ? "Pause the preview" : "Play the preview"}
        disabled={isOff}
        act={play}
      >
        {isPlaying ? "❚❚" : "▶"}
      </Button>
      <Button
        free
        class="narrow"
        label="Speed of the preview"
        disabled={isOff}
        act={() => setSpeed(SPEEDS[(SPEEDS.indexOf(speed) + 1) % SPEEDS.length])}
      >
        {speed}×
      </Button>
      <input
        type="range"
        aria-label="Time in the job"
        max={1000}
        value={total ? Math.round((1000 * now) / total) : 0}
        disabled={isOff}
        onInput={(event) => [setPlaying(false), setCursor((total * event.currentTarget.valueAsNumber) / 1000)]}
      />
      <output>
        {duration(now)} / {duration(total)}
      </output>
      <Button free class="narrow" label="Show the machine" disabled={cursor === null} act={() => setCursor(null)}>
        Live
      </Button>
    </div>
  );
}
