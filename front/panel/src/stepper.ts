// Taps on a jog key may come quicker than the machine makes their steps. Each is made in its turn, or is reported.

import { messageOf } from "./http";
import type { Link } from "./link";

/** A step that could not begin this soon would move the machine after the hand has stopped. */
const LONGEST_WAIT_MS = 1000;
/** Taps that follow each other this closely share one count of those that were not taken. */
const BURST_MS = 2000;

interface Step {
  axis: string;
  distance: number;
  feed: number;
  taps: number;
  /** The status at its first tap. By this the server refuses it once it is old, or a stop has come. */
  seen: string | undefined;
  taken: Promise<void>;
}

export class Stepper {
  /** The newest step, until it is sent. More taps of its kind are added to it. */
  private waiting: Step | null = null;
  /** Settles when the next step may be sent. */
  private turn: Promise<unknown> = Promise.resolve();
  private busyUntil = 0;
  private lastTap = -Infinity;
  private lost = { taps: 0, cause: "" };

  constructor(private readonly link: Link) {}

  /** Fails if this tap, or an earlier one of its burst, was not taken. */
  async tap(axis: string, distance: number, feed: number): Promise<void> {
    const now = performance.now();
    if (now - this.lastTap > BURST_MS) this.lost.taps = 0;
    if (now - this.lastTap > LONGEST_WAIT_MS && this.link.status?.state !== "jogging") this.busyUntil = now;
    this.lastTap = now;
    if (this.busyUntil - now > LONGEST_WAIT_MS) {
      this.lose(1, "the earlier steps are still being made; wait for them, or raise the speed");
    } else {
      this.busyUntil = Math.max(now, this.busyUntil) + (60_000 * Math.abs(distance)) / feed;
      await this.add(axis, distance, feed).taken;
    }
    const { taps, cause } = this.lost;
    if (taps > 0) throw new Error(`${taps === 1 ? "1 step was" : `${taps} steps were`} not made: ${cause}`);
  }

  private add(axis: string, distance: number, feed: number): Step {
    const last = this.waiting;
    if (last?.axis === axis && last.distance === distance && last.feed === feed) {
      last.taps += 1;
      return last;
    }
    const taken = this.turn.then(() => this.send(step));
    const step: Step = { axis, distance, feed, taps: 1, seen: this.link.status?.stamp, taken };
    this.turn = taken.then(() => this.standstill());
    return (this.waiting = step);
  }

  private async send(step: Step): Promise<void> {
    if (this.waiting === step) this.waiting = null;
    const { axis, distance, feed, taps, seen } = step;
    const order = { do: "step", axis, distance: distance * taps, feed };
    await this.link.ask({ type: "order", order, seen }).catch((error: unknown) => {
      this.busyUntil = 0;
      this.lose(taps, messageOf(error));
    });
  }

  private lose(taps: number, cause: string): void {
    this.lost = { taps: this.lost.taps + taps, cause };
  }

  /** The first status after an answer may have been taken before it. */
  private standstill(): Promise<void> {
    let heard = 0;
    return new Promise((resolve) => {
      const end = this.link.listen(() => {
        if (this.link.stale === null && (++heard < 2 || this.link.status?.state === "jogging")) return;
        end();
        resolve();
      });
    });
  }
}
