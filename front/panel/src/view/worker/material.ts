import { type BufferGeometry, Color } from "three";
import type { ToolShape } from "../../api";
import type { Stance } from "../messages";

export const [RAW_COLOUR, CUT_COLOUR] = [new Color(0xa68a5b), new Color(0xd5dbe1)];

/** Stock that can be cut, in machine coordinates. It is for the eye: the verification does not use it. */
export interface Material {
  /** All of its state. */
  readonly field: Float32Array;
  cut(tool: ToolShape, from: Stance, to: Stance): void;
  /** Its colours have four parts, and the last is 0 where nothing is left. */
  shape(): BufferGeometry;
  /** In cubic millimetres. */
  removed(): number;
}
