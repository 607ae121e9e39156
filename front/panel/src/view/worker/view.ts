// Makes the picture follow the page's wishes.

import { Box3, Euler, MathUtils, Vector3 } from "three";
import type { JobOutline, Machine, Model, Scene } from "../../api";
import { type Server, messageOf, request } from "../../http";
import type { FromWorker, Gesture, ShownModel, Wish } from "../messages";
import { JobShape } from "./job";
import { ModelShape } from "./model";
import { discard } from "./parts";
import { Rig } from "./rig";
import { Stage } from "./stage";
import { type EncodedPath, Trail } from "./trail";

const SLOW_FRAME_MS = 200;
const RETRY_MS = 2000;

export class View {
  readonly stage: Stage;
  private readonly rig: Rig;
  private wish: Wish | null = null;
  private job: JobShape | null = null;
  private model: ModelShape | null = null;
  /** What has been asked of the server, so that a late answer can be told from the one that is wanted. */
  private asked = { job: "", model: "" };
  /** What the camera was last set for. */
  private framed: string | null = null;
  private isDue = false;
  private lastDrawn = -Infinity;

  constructor(
    canvas: OffscreenCanvas,
    private readonly server: Server,
    private readonly machine: Machine,
    private readonly tell: (message: FromWorker) => void,
  ) {
    this.stage = new Stage(canvas);
    this.rig = new Rig(machine.kinematics);
    this.stage.scene.add(this.rig.root);
    if (!this.stage.canDraw)
      tell({ type: "trouble", message: "This browser has no WebGL 2, and so no 3D view. All else works." });
  }

  follow(wish: Wish): void {
    this.wish = wish;
    const job = wish.job?.state === "ready" || wish.job?.state === "failed" ? wish.job : null;
    const { model } = wish;
    const [before, asked] = [
      this.asked,
      {
        job: job ? `${job.id} ${job.revision}` : "",
        model: model ? JSON.stringify([model.name, model.units, model.opened]) : "",
      },
    ];
    this.asked = asked;
    if (asked.job !== before.job) void this.loadJob(job, asked.job);
    if (asked.model !== before.model) void this.loadModel(model, asked.model);
    this.redraw();
  }

  move(gesture: Gesture): void {
    if (gesture.type === "zoom") this.stage.zoom(gesture.factor);
    else if (gesture.type !== "look") this.stage[gesture.type](gesture.x, gesture.y);
    else {
      this.stage.face(gesture.at === "Top");
      this.look(gesture.at);
    }
    this.redraw();
  }

  click(x: number, y: number, reach: number): void {
    if (!this.wish?.model) return this.tell({ type: "pick", pick: this.job?.pickAt(x, y, reach, this.stage) ?? null });
    const id = this.model?.faceAlong(this.stage.rayThrough(x, y));
    if (id) this.tell({ type: "face", id });
  }

  /** However often it is asked for, there is one frame at a time. */
  redraw(): void {
    if (this.isDue) return;
    this.isDue = true;
    const pause =
      this.stage.isSlow && !this.job?.progress().isCarving ? this.lastDrawn + SLOW_FRAME_MS - performance.now() : 0;
    setTimeout(() => requestAnimationFrame(() => this.draw()), pause);
  }

  private async loadJob(job: JobOutline | null, asked: string): Promise<void> {
    if (this.job?.job !== job?.id) {
      discard(this.job);
      this.job = null;
    }
    if (!job) return;
    try {
      const scene = this.job ? null : await request<Scene>(this.server, `jobs/${job.id}/scene`);
      const path = await request<EncodedPath>(this.server, `jobs/${job.id}/path`);
      if (asked !== this.asked.job) return;
      if (scene) this.rig.work.add((this.job = new JobShape(job.id, scene)));
      this.job?.follow(new Trail(path), this.stage.isSlow);
      if (this.stage.canDraw) this.tell({ type: "trouble", message: null });
      this.redraw();
    } catch (error) {
      if (asked !== this.asked.job) return;
      this.tell({ type: "trouble", message: `The job cannot be shown: ${messageOf(error)}` });
      setTimeout(() => asked === this.asked.job && void this.loadJob(job, asked), RETRY_MS);
    }
  }

  private async loadModel(shown: ShownModel | null, asked: string): Promise<void> {
    discard(this.model);
    this.model = null;
    this.tell({ type: "model", facts: null });
    if (!shown) return;
    const { name, units } = shown;
    const route = `models/${encodeURIComponent(name)}${units && `?units=${units}`}`;
    const answer = await request<Model>(this.server, route).catch(messageOf);
    if (asked !== this.asked.model) return;
    const facts = { name, size: null, hasFaces: false, layers: [], warnings: [], errors: [] };
    if (typeof answer === "string") return this.tell({ type: "model", facts: { ...facts, errors: [answer] } });
    this.stage.scene.add((this.model = new ModelShape(answer)));
    const size = this.model.box
      .getSize(new Vector3())
      .toArray()
      .slice(0, answer.solid ? 3 : 2);
    const { warnings, drawing } = answer;
    this.tell({
      type: "model",
      facts: { ...facts, size, hasFaces: this.model.faceIds.length > 0, layers: drawing?.layers ?? [], warnings },
    });
    this.redraw();
  }

  /** Round what is shown, or else round the work's zero. */
  private box(): Box3 {
    const zero = new Vector3(...(this.wish?.zero ?? []));
    const own = this.wish?.model ? this.model?.box.clone().applyMatrix4(this.model.matrix) : this.job?.box();
    return own ?? new Box3(zero.clone().sub(new Vector3(50, 50, 20)), zero.add(new Vector3(50, 50, 20)));
  }

  private look(at: "Part" | "Top" | "Machine"): void {
    const { stage, rig } = this;
    if (this.wish?.model) return stage.frame(this.box(), stage.scene);
    if (at !== "Machine") return stage.frame(this.box(), rig.work);
    stage.frame(new Box3().setFromObject(rig.root), stage.scene);
    // A machine leaves the corners of its box empty.
    stage.zoom(0.65);
  }

  private draw(): void {
    this.isDue = false;
    const { wish, job, model, rig, stage } = this;
    if (!wish) return;
    let stance = job ? job.update(wish) : wish.stance;
    const isCarving = job?.progress().isCarving ?? false;
    if (isCarving) this.redraw();
    if (isCarving && performance.now() < this.lastDrawn + 2 * SLOW_FRAME_MS) return;
    job?.reshape();
    stance = job && !isCarving ? job.update(wish) : stance;
    rig.root.visible = !wish.model;
    rig.pose(stance, (stance && job?.tool(stance.tool)) ?? null, job?.zero() ?? wish.zero);
    if (model && wish.model) {
      const [x, y, z] = wish.model.turn.map(MathUtils.degToRad);
      model.setRotationFromEuler(new Euler(x, y, z, "ZYX"));
      model.choose(wish.model.chosen);
    }
    stage.scene.updateMatrixWorld();
    this.frameNews(wish);
    stage.draw();
    this.lastDrawn = performance.now();
    this.tell({ type: "progress", progress: job?.progress() ?? { seconds: 0, total: 0, removed: null, isCarving } });
  }

  /** The camera moves by itself only when there is something else to see. */
  private frameNews({ model, stance }: Wish): void {
    const box = this.box();
    const subject = JSON.stringify([box, model?.name, !this.job && stance !== null]);
    if (subject === this.framed) return;
    this.framed = subject;
    if (!model) this.rig.furnish(box);
    this.look(!this.job && this.machine.kinematics.type !== "cartesian" ? "Machine" : "Part");
  }
}
