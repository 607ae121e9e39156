import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { type Machine, hasTable } from "../api";
import { useKept, usePanel } from "../context";
import { positiveIn } from "../format";
import { Button, Field, Segments } from "../widgets";
import { Equipment } from "./Equipment";

const KEYS: Partial<Record<string, [string, number]>> = {
  ArrowLeft: ["X", -1],
  ArrowRight: ["X", 1],
  ArrowDown: ["Y", -1],
  ArrowUp: ["Y", 1],
  PageDown: ["Z", -1],
  PageUp: ["Z", 1],
};

/** Row by row, as they lie on the machine. */
const PAD = ["", "ArrowUp", "", "PageUp", "ArrowLeft", "ArrowDown", "ArrowRight", "PageDown"];

type Move = (axis: string, sign: number) => void;

export function JogTab(): JSX.Element {
  const { link, jogger, machine, status, attempt, order } = usePanel();
  /** 0 is for as long as the key is down. */
  const [step, setStep] = useKept("jog-step", 0);
  const [feed, setFeed] = useKept("jog-feed", "600");
  const move: Move = (axis, sign) => {
    if (!link.hasControl || jogger.isJogging) return;
    const speed = (): number => positiveIn(feed, "Speed");
    if (step > 0) order(() => ({ do: "step", axis, distance: sign * step, feed: speed() }));
    else attempt(() => jogger.begin(axis, sign * speed()));
  };
  // With the table turned, the work's Z may point down. The pad and the keys never do.
  const padAxis = (name: string): string => (hasTable(machine) ? `joint:${name}` : name);
  useJogKeys((name, sign) => move(padAxis(name), sign));

  const others = otherAxes(machine);
  const isIdle = status.state === "idle";
  return (
    <>
      <Segments
        label="Step"
        value={step}
        options={[
          [0, "Cont."],
          [0.01, "0.01"],
          [0.1, "0.1"],
          [1, "1"],
          [10, "10"],
        ]}
        set={setStep}
      />
      <div class="pad">
        {PAD.map((key, index) => {
          const [axis, sign] = KEYS[key] ?? [];
          return axis && sign ? (
            <JogKey key={key} axis={padAxis(axis)} name={axis} sign={sign} move={move} isStep={step > 0} />
          ) : (
            <span key={index} />
          );
        })}
      </div>
      <div class="row">
        <Field label="Speed, per min" value={feed} set={setFeed} />
        <Segments
          label="Speeds"
          value={feed}
          options={[
            ["60", "Slow"],
            ["600", "Mid"],
            ["3000", "Fast"],
          ]}
          set={setFeed}
        />
      </div>
      <p class="hint">While this tab is open, the arrow keys move X and Y, and Page Up and Down move Z. Esc is Stop.</p>
      {others.length > 0 && (
        <>
          <h2>Other axes</h2>
          <div class="pad">
            {others.flatMap(([axis, name, caption]) =>
              [-1, 1].map((sign) => (
                <JogKey
                  key={axis + sign}
                  axis={axis}
                  name={name}
                  caption={caption}
                  sign={sign}
                  move={move}
                  isStep={step > 0}
                />
              )),
            )}
          </div>
        </>
      )}
      <h2>Homing</h2>
      <div class="row">
        <Button disabled={!isIdle} act={() => order({ do: "home" })}>
          Home all
        </Button>
        <Button disabled={!status.homed || !status.settled} act={() => order({ do: "reference" })}>
          Go to reference
        </Button>
      </div>
      <div class="row">
        {status.joints.map(({ name }) => (
          <Button key={name} label={`Home ${name}`} disabled={!isIdle} act={() => order({ do: "home", joint: name })}>
            {status.joints.length > 3 ? name : `Home ${name}`}
          </Button>
        ))}
      </div>
      <Equipment />
    </>
  );
}

function otherAxes(machine: Machine): [axis: string, name: string, caption?: string][] {
  const joints = machine.joints.map(({ name }): [string, string] => [`joint:${name}`, name]);
  if (hasTable(machine))
    return [...joints.slice(3), ...["X", "Y", "Z"].map((name): [string, string, string] => [name, name, "on table"])];
  return machine.kinematics.type === "hexapod" ? [["tool", "Tool"], ...joints] : [];
}

function useJogKeys(move: Move): void {
  const { jogger } = usePanel();
  const latest = useRef(move);
  latest.current = move;
  useLayoutEffect(() => {
    const press = (event: KeyboardEvent): void => {
      const target = KEYS[event.key];
      const isTyping = event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement;
      const isMeant = target && !isTyping && !(event.ctrlKey || event.altKey || event.metaKey);
      if (isMeant) event.preventDefault();
      // A held key repeats, and must not start again what something else has ended.
      if (event.repeat) return;
      if (jogger.isJogging) jogger.end();
      else if (isMeant) latest.current(...target);
    };
    addEventListener("keydown", press);
    return () => {
      removeEventListener("keydown", press);
      jogger.end();
    };
  }, []);
}

interface JogKeyProps {
  axis: string;
  name: string;
  caption?: string;
  sign: number;
  move: Move;
  isStep: boolean;
}

function JogKey({ axis, name, caption, sign, move, isStep }: JogKeyProps): JSX.Element {
  const { link, jogger } = usePanel();
  const press = (event: PointerEvent): void => {
    if (event.button !== 0 || isStep) return;
    // A touch is otherwise held by the button, even after the finger has slid off.
    (event.currentTarget as HTMLElement).releasePointerCapture(event.pointerId);
    move(axis, sign);
  };
  // A swipe is no click, and so makes no step.
  const click = (event: MouseEvent): void => {
    (event.currentTarget as HTMLElement).blur();
    if (isStep && event.detail > 0) move(axis, sign);
  };
  const text = name + (sign > 0 ? "+" : "−");
  return (
    <button
      type="button"
      tabIndex={-1}
      aria-label={caption ? `${text} ${caption}` : text}
      disabled={!link.hasControl}
      onPointerDown={press}
      onClick={click}
      onPointerLeave={(event) => event.buttons && jogger.end()}
      onContextMenu={(event) => event.preventDefault()}
    >
      {caption && <small>{caption}</small>}
      {text}
    </button>
  );
}
