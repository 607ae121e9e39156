// A drag turns the view. With the right button, Shift or two fingers it pans, and a wheel or a pinch zooms.

import type { ToWorker } from "./messages";

/** A press that moves no further than this, in pixels, is a click. */
const CLICK_SLACK = 6;

export function watchGestures(canvas: HTMLCanvasElement, send: (message: ToWorker) => void): void {
  const pointers = new Map<number, { x: number; y: number }>();
  let travelled = 0;
  canvas.onpointerdown = ({ pointerId, offsetX: x, offsetY: y }) => {
    canvas.setPointerCapture(pointerId);
    travelled = pointers.size === 0 ? 0 : Infinity;
    pointers.set(pointerId, { x, y });
  };
  canvas.onpointermove = ({ pointerId, offsetX, offsetY, buttons, shiftKey }) => {
    const last = pointers.get(pointerId);
    if (!last) return;
    const [x, y] = [offsetX - last.x, offsetY - last.y];
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    pointers.set(pointerId, { x: offsetX, y: offsetY });
    travelled += Math.hypot(x, y);
    if (other) {
      const span = (fromX: number, fromY: number): number => Math.max(1, Math.hypot(fromX - other.x, fromY - other.y));
      send({ type: "zoom", factor: span(last.x, last.y) / span(offsetX, offsetY) });
      send({ type: "pan", x: x / 2, y: y / 2 });
    } else if (travelled > CLICK_SLACK) {
      send({ type: buttons > 1 || shiftKey ? "pan" : "turn", x, y });
    }
  };
  canvas.onpointerup = ({ pointerId, pointerType, button, offsetX: x, offsetY: y }) => {
    if (pointers.delete(pointerId) && travelled <= CLICK_SLACK && button === 0) {
      send({ type: "click", x, y, reach: pointerType === "mouse" ? 8 : 20 });
    }
  };
  canvas.onpointercancel = ({ pointerId }) => pointers.delete(pointerId);
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onwheel = (event) => {
    event.preventDefault();
    send({ type: "zoom", factor: event.deltaY > 0 ? 1.15 : 1 / 1.15 });
  };
}
