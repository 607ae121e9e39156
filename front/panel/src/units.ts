// The server speaks millimetres. Lengths become the machine's unit, and come back from it, only here.

import { fixed } from "./format";

const MM_PER_INCH = 25.4;
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)$/;
const FRACTION = /^(-?)(?:(\d+)[ -])?(\d+)\/(\d+)$/;

/** Reads a field, or throws an error that names it. */
export type Read = (text: string, label: string) => number;

export class Units {
  readonly isInch: boolean;
  readonly symbol: string;
  readonly feedSymbol: string;
  /** Its size in millimetres. */
  readonly mm: number;

  constructor(readonly name: "mm" | "inch") {
    this.isInch = name === "inch";
    this.symbol = this.isInch ? "in" : "mm";
    this.feedSymbol = `${this.symbol}/min`;
    this.mm = this.isInch ? MM_PER_INCH : 1;
  }

  label = (name: string): string => `${name}, ${this.symbol}`;

  /** Inches get one more than `digits` decimals. */
  show = (mm: number | null | undefined, digits = 3): string =>
    fixed(mm == null ? mm : mm / this.mm, digits + Number(this.isInch));

  /** A size that nobody has given is not zero. */
  showSize = (mm: number | null): string => (mm === null ? "unknown" : this.show(mm));

  /** As it would be typed, with no trailing zeros. */
  plain = (mm: number): string => String(Number((mm / this.mm).toFixed(6)));

  showVolume = (mm3: number): string =>
    this.isInch ? `${fixed(mm3 / MM_PER_INCH ** 3, 3)} in³` : `${fixed(mm3 / 1000, 2)} cm³`;

  /** Gives a length such as 2, 0.5in, 1/4in or 12mm in this unit. */
  own: Read = (text, label) => {
    const [, digits, suffix] = /^(.*?) *(mm|inch|in|")?$/.exec(text.trim().toLowerCase()) ?? [];
    const [, sign, whole, above, below] = FRACTION.exec(digits) ?? [];
    const fraction = (sign ? -1 : 1) * (Number(whole ?? 0) + Number(above) / Number(below));
    const number = DECIMAL.test(digits) ? Number(digits) : fraction;
    if (!Number.isFinite(number)) {
      throw new Error(`${label}: give a number, with a point for decimals, and perhaps a unit as in 0.5in or 12mm`);
    }
    return number * ((suffix ? (suffix === "mm" ? 1 : MM_PER_INCH) : this.mm) / this.mm);
  };

  ownSize: Read = (text, label) => {
    if (this.own(text, label) > 0) return this.own(text, label);
    throw new Error(`${label}: give a number above 0`);
  };

  ownFeed: Read = (text, label) => this.ownSize(text.replace(/(?<=mm|in|inch)\/min *$/i, ""), label);

  // These three give millimetres.
  length: Read = (text, label) => this.mm * this.own(text, label);
  size: Read = (text, label) => this.mm * this.ownSize(text, label);
  feed: Read = (text, label) => this.mm * this.ownFeed(text, label);
}
