// Keys for a field that was touched. The system's own keyboard, if there is one, would cover Stop.

import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";

const KEYS = {
  number: "7 8 9 ⌫ Clear 4 5 6 - / 1 2 3 mm in 0 . Done".split(" "),
  gcode: "G M T S 7 8 9 ⌫ X Y Z F 4 5 6 Clear A B C H 1 2 3 - I J K R P 0 . Done D L Q Space".split(" "),
};

export function Keypad(): JSX.Element | null {
  const [field, setField] = useState<HTMLInputElement | null>(null);
  useEffect(() => {
    let touched: HTMLInputElement | null = null;
    let isFirstTouch = false;
    addEventListener("pointerup", ({ target, pointerType }) => {
      isFirstTouch = false;
      if (target instanceof HTMLElement && target.closest(".keypad")) return;
      const input = target instanceof HTMLElement ? target.closest(".field")?.querySelector("input") : null;
      isFirstTouch = input !== touched || input !== document.activeElement;
      setField((touched = (pointerType !== "mouse" && input) || null));
      if (isFirstTouch) touched?.select();
      // The browser places no caret within a selection.
      else touched?.setSelectionRange(touched.selectionEnd, touched.selectionEnd);
    });
    // So the first key replaces the old value, and a second touch places the caret. The browser places it just before this.
    addEventListener("click", () => isFirstTouch && touched?.select());
  }, []);
  if (!field?.isConnected) return null;

  const press = (key: string): void => {
    if (key === "Done") {
      field.blur();
      return setField(null);
    }
    const [start, end] = [field.selectionStart ?? 0, field.selectionEnd ?? field.value.length];
    if (key === "Clear") field.value = "";
    else if (key === "⌫") field.setRangeText("", start === end ? Math.max(0, start - 1) : start, end, "end");
    else field.setRangeText(key === "Space" ? " " : key, start, end, "end");
    field.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const layout = field.dataset.keypad === "gcode" ? "gcode" : "number";
  return (
    <div class={`keypad ${layout}`} role="group" aria-label="Keypad" onMouseDown={(event) => event.preventDefault()}>
      {KEYS[layout].map((key) => (
        <button key={key} type="button" data-key={key} onClick={() => press(key)}>
          {key}
        </button>
      ))}
    </div>
  );
}
