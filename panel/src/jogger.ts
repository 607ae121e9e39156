// A continuous jog lasts only while this page renews it, so a page that freezes or dies ends it too.

import type { Link } from "./link";

const RENEWAL_MS = 40;

/** A key's release may go elsewhere after any of these. They are heard on the window, wherever they happen. */
const ENDINGS = ["keyup", "pointerup", "mouseup", "pointercancel", "blur", "visibilitychange", "pagehide"];

export class Jogger {
  private renewal: number | null = null;

  constructor(private readonly link: Link) {
    for (const name of ENDINGS) {
      addEventListener(name, (event) => (name !== "blur" || event.target === window) && this.end(), true);
    }
    // A second mouse button makes no pointer event.
    addEventListener("mousedown", (event) => event.buttons > 1 && this.end(), true);
    // A long touch on a jog key asks for a menu too, and does not get one.
    addEventListener("contextmenu", (event) => event.defaultPrevented || this.end());
    link.listen(() => link.hasControl || this.end());
  }

  get isJogging(): boolean {
    return this.renewal !== null;
  }

  begin(axis: string, feed: number): Promise<void> {
    this.end();
    this.renewal = setInterval(() => this.link.send({ type: "keep_jogging" }), RENEWAL_MS);
    return this.link.ask({ type: "jog", axis, feed });
  }

  end(): void {
    if (this.renewal === null) return;
    clearInterval(this.renewal);
    this.renewal = null;
    this.link.send({ type: "end_jog" });
  }
}
