// A key that moves an axis for a tap or a steady press, and never for a swipe that happens to begin on it.

import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { usePanel } from "../context";

/** A finger that stays within this many pixels for this long is no swipe. No finger is quite still. */
const STEADY = { pixels: 2, milliseconds: 300 };
/** A tap is judged once it is over, so it may slip further. */
const TAP_PIXELS = 8;
/** A mouse cannot swipe, so it need only stay on the key. */
const MOUSE = { pixels: Infinity, milliseconds: 200 };

interface Props {
  name: string;
  caption?: string;
  move: () => void;
  isStep: boolean;
}

export function JogKey({ name, caption, move, isStep }: Props): JSX.Element {
  const { link, jogger, attempt } = usePanel();
  /** A press that has not moved anything. */
  const pending = useRef<{ x: number; y: number; slop: number; hasSlid: boolean; end: () => void } | null>(null);
  const forget = (): void => {
    pending.current?.end();
    pending.current = null;
  };
  useLayoutEffect(() => forget, []);

  const press = (event: PointerEvent): void => {
    forget();
    if (event.button !== 0) return;
    // A touch is otherwise held by the button, even after the finger has slid off.
    (event.currentTarget as HTMLElement).releasePointerCapture(event.pointerId);
    const isMouse = event.pointerType === "mouse";
    const { pixels, milliseconds } = isMouse ? MOUSE : STEADY;
    const end = isStep ? () => undefined : jogger.whenStillHeld(milliseconds, () => [forget(), move()]);
    const slop = isStep && !isMouse ? TAP_PIXELS : pixels;
    pending.current = { x: event.clientX, y: event.clientY, slop, hasSlid: false, end };
  };
  const slide = ({ clientX, clientY }: PointerEvent): void => {
    const held = pending.current;
    if (!held || Math.hypot(clientX - held.x, clientY - held.y) <= held.slop) return;
    held.end();
    held.hasSlid = true;
  };
  const release = (event: PointerEvent): void => {
    slide(event);
    const held = pending.current;
    forget();
    if (!held) return;
    if (isStep && !held.hasSlid) return move();
    const advice = held.hasSlid
      ? "Nothing moved: the finger slid; keep it still on the key."
      : "Hold the key down to jog, or choose a step.";
    attempt(() => Promise.reject(new Error(advice)));
  };
  const leave = (event: PointerEvent): void => {
    forget();
    if (event.buttons) jogger.end();
  };
  return (
    <button
      type="button"
      tabIndex={-1}
      aria-label={caption ? `${name} ${caption}` : name}
      disabled={!link.hasControl}
      onPointerDown={press}
      onPointerMove={slide}
      onPointerUp={release}
      onPointerLeave={leave}
      onClick={(event) => event.currentTarget.blur()}
      onContextMenu={(event) => event.preventDefault()}
    >
      {caption && <small>{caption}</small>}
      {name}
    </button>
  );
}
