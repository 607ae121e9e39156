// A key that moves an axis for a tap or a steady press, and never for a swipe that happens to begin on it.

import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { usePanel } from "../context";

/** A press that stays within this many pixels for this long is no swipe. */
const SLOP_PX = 8;
const STEADY_MS = 200;

interface Props {
  name: string;
  caption?: string;
  move: () => void;
  isStep: boolean;
}

export function JogKey({ name, caption, move, isStep }: Props): JSX.Element {
  const { link, jogger, attempt } = usePanel();
  /** One that has not yet moved anything, and still may. */
  const pending = useRef<{ x: number; y: number; end: () => void } | null>(null);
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
    const end = isStep ? () => undefined : jogger.whenStillHeld(STEADY_MS, () => [forget(), move()]);
    pending.current = { x: event.clientX, y: event.clientY, end };
  };
  const slide = ({ clientX, clientY }: PointerEvent): void => {
    if (pending.current && Math.hypot(clientX - pending.current.x, clientY - pending.current.y) > SLOP_PX) forget();
  };
  const release = (event: PointerEvent): void => {
    slide(event);
    const isTap = pending.current !== null;
    forget();
    if (isTap && isStep) move();
    else if (isTap) attempt(() => Promise.reject(new Error("Hold the key down to jog, or choose a step.")));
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
