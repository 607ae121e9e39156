/** Rounding must not leave a minus sign on zero. */
export function fixed(value: number | null | undefined, digits = 3): string {
  return value == null ? "–" : (Number(value.toFixed(digits)) + 0).toFixed(digits);
}

export function duration(seconds: number): string {
  const whole = Math.round(seconds);
  const [hours, minutes, rest] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  const two = (value: number): string => String(value).padStart(2, "0");
  return hours > 0 ? `${hours}:${two(minutes)}:${two(rest)}` : `${minutes}:${two(rest)}`;
}

export function fileSize(bytes: number): string {
  return bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

/** Stricter than `Number`, which takes an empty field for zero. A comma could mean two things. */
export function numberIn(text: string, label: string): number {
  if (/^[+-]?(\d+\.?\d*|\.\d+)$/.test(text.trim()) && Number.isFinite(Number(text))) return Number(text);
  throw new Error(`${label}: give a number, with a point for decimals and no unit`);
}

export function positiveIn(text: string, label: string): number {
  if (numberIn(text, label) > 0) return Number(text);
  throw new Error(`${label}: give a number above 0`);
}

export function wholeIn(text: string, label: string): number {
  if (/^\d{1,9}$/.test(text.trim())) return Number(text);
  throw new Error(`${label}: give a whole number`);
}

/** An empty field leaves its key out. */
export function optional(text: string, label: string, read = numberIn): number | undefined {
  return text.trim() === "" ? undefined : read(text, label);
}
