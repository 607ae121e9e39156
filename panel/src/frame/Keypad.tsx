// Keys for a field that was touched. The system's own keyboard, if there is one, would cover Stop.

import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";

const KEYS = {
  number: "7 8 9 ⌫ 4 5 6 Clear 1 2 3 - 0 . Done".split(" "),
  gcode: "G M T S 7 8 9 ⌫ X Y Z F 4 5 6 Clear A B C H 1 2 3 - I J K R P 0 . Done D L Q Space".split(" "),
};

export function Keypad(): JSX.Element | null {
  const [field, setField] = useState<HTMLInputElement | null>(null);
  useEffect(() => {
    addEventListener("pointerup", ({ target, pointerType }) => {
      if (target instanceof HTMLElement && target.closest(".keypad")) return;
      const input = target instanceof HTMLElement ? target.closest(".field")?.querySelector("input") : null;
      setField((pointerType !== "mouse" && input) || null);
    });
  }, []);
  if (!field?.isConnected) return null;

  const press = (key: string): void => {
    if (key === "Done") {
      field.blur();
      return setField(null);
    }
    const edits: Record<string, string> = { "⌫": field.value.slice(0, -1), Clear: "", Space: `${field.value} ` };
    field.value = edits[key] ?? field.value + key;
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
