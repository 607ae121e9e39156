// A continuous jog lasts only while this page renews it, so a page that freezes or dies ends it too.

import type { Link } from "./link";
import { Stepper } from "./stepper";

const RENEWAL_MS = 40;

/** A key's release may go elsewhere after any of these. They are heard on the window, wherever they happen. */
const ENDINGS = ["keyup", "pointerup", "mouseup", "pointercancel", "blur", "visibilitychange", "pagehide"];

export class Jogger {
  readonly stepper: Stepper;
  private renewal: number | null = null;
  private delay: number | undefined;

  constructor(private readonly link: Link) {
    this.stepper = new Stepper(link);
    for (const name of ENDINGS) {
      addEventListener(name, (event) => (name !== "blur" || event.target === window) && this.end(), true);
    }
    for (const name of ["keydown", "pointerdown"]) addEventListener(name, () => clearTimeout(this.delay), true);
    // A second mouse button makes no pointer event.
    addEventListener("mousedown", (event) => event.buttons > 1 && this.end(), true);
    // A long touch on a jog key asks for a menu too, and does not get one.
    addEventListener("contextmenu", (event) => event.defaultPrevented || this.end());
    link.listen(() => link.hasControl || this.end());
  }

  get isJogging(): boolean {
    return this.renewal !== null;
  }

  /** Acts after `milliseconds`, unless anything that ends a jog comes first. Gives the function that calls it off. */
  whenStillHeld(milliseconds: number, act: () => void): () => void {
    this.end();
    const wait = (span: number): void => {
      const due = performance.now() + span;
      // A page that was frozen meanwhile has yet to hear whether the key is still down.
      this.delay = setTimeout(() => (performance.now() < due + RENEWAL_MS ? act() : wait(RENEWAL_MS)), span);
    };
    wait(milliseconds);
    return () => clearTimeout(this.delay);
  }

  begin(axis: string, feed: number): Promise<void> {
    this.end();
    this.renewal = setInterval(() => this.link.send({ type: "keep_jogging" }), RENEWAL_MS);
    return this.link.ask({ type: "jog", axis, feed });
  }

  end(): void {
    clearTimeout(this.delay);
    if (this.renewal === null) return;
    clearInterval(this.renewal);
    this.renewal = null;
    this.link.send({ type: "end_jog" });
  }
}
