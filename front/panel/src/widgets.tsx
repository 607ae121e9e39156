import type { ComponentChildren, JSX } from "preact";
import { useRef } from "preact/hooks";
import { usePanel } from "./context";
import type { Halt } from "./link";

interface ButtonProps {
  children: ComponentChildren;
  act: () => void;
  /** It changes nothing on the machine, so it needs no control. */
  free?: boolean;
  disabled?: boolean;
  on?: boolean;
  class?: string;
  label?: string;
}

export function Button({ children, act, free, disabled, on, class: kind, label }: ButtonProps): JSX.Element {
  const { link } = usePanel();
  const click = (event: MouseEvent): void => {
    // Left in focus, it would act again on a stray Space.
    if (event.detail > 0) (event.currentTarget as HTMLElement).blur();
    act();
  };
  const ignoreRepeat = (event: KeyboardEvent): void => {
    if (event.repeat && event.key === "Enter") event.preventDefault();
  };
  const isOff = disabled || (!free && !link.hasControl);
  return (
    <button
      type="button"
      class={kind}
      aria-pressed={on}
      aria-label={label}
      disabled={isOff}
      onClick={click}
      onKeyDown={ignoreRepeat}
    >
      {children}
    </button>
  );
}

/** It is never disabled, and acts on the press and not on the release. */
export function HaltButton({ how, children }: { how: Halt; children: string }): JSX.Element {
  const { link, attempt } = usePanel();
  const halt = (): void => attempt(() => link.halt(how));
  return (
    <button type="button" class={`halt ${how}`} onPointerDown={halt} onClick={(event) => event.detail === 0 && halt()}>
      {children}
    </button>
  );
}

interface FieldProps {
  label: string;
  value: string;
  set: (value: string) => void;
  hint?: string;
  keypad?: "number" | "gcode";
}

/** Entering it selects the value, so that the first key replaces that. A second click places the caret. */
export function Field({ label, value, set, hint, keypad = "number" }: FieldProps): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  /** It also loses the focus with its window, and the typing then goes on where it was. */
  const wasLeft = useRef(true);
  const enter = (event: MouseEvent): void => {
    if (event.target === input.current && event.target === document.activeElement) return;
    // The browser would place the caret.
    event.preventDefault();
    input.current?.focus();
    input.current?.select();
  };
  return (
    <label class="field" onMouseDown={enter}>
      <span>{label}</span>
      <input
        ref={input}
        value={value}
        placeholder={hint}
        data-keypad={keypad}
        inputMode="none"
        autocomplete="off"
        spellcheck={false}
        onFocus={(event) => wasLeft.current && event.currentTarget.select()}
        onBlur={(event) => (wasLeft.current = event.currentTarget !== document.activeElement)}
        onInput={(event) => set(event.currentTarget.value)}
      />
    </label>
  );
}

interface ChoiceProps<T> {
  label: string;
  value: T;
  options: [value: NoInfer<T>, text: string][];
  set: (value: NoInfer<T>) => void;
}

export function Choice<T extends string>({ label, value, options, set }: ChoiceProps<T>): JSX.Element {
  return (
    <label class="field">
      <span>{label}</span>
      <select aria-label={label} value={value} onChange={(event) => set(event.currentTarget.value as T)}>
        {options.map(([option, text]) => (
          <option key={option} value={option}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}

export function Segments<T>({ label, value, options, set, unit }: ChoiceProps<T> & { unit?: string }): JSX.Element {
  return (
    <div class="row segments" role="group" aria-label={label}>
      {options.map(([option, text]) => (
        <Button key={text} free on={option === value} act={() => set(option)}>
          {text}
        </Button>
      ))}
      {unit && <small>{unit}</small>}
    </div>
  );
}

export function Notes({ level, texts }: { level: string; texts: string[] }): JSX.Element {
  return (
    <>
      {texts.map((text) => (
        <p key={text} class={`note ${level}`}>
          {text}
        </p>
      ))}
    </>
  );
}
