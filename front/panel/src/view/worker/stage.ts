// The renderer, the lights and the camera.

import {
  type Box3,
  DirectionalLight,
  HemisphereLight,
  type Object3D,
  PerspectiveCamera,
  Raycaster,
  Scene,
  Sphere,
  Vector2,
  Vector3,
  WebGLRenderer,
} from "three";
import { UP } from "./parts";

const FIELD_DEGREES = 30;
const RADIANS_PER_PIXEL = 0.008;
const STEEPEST = Math.PI / 2 - 1e-3;
const OBLIQUE = [0.5, 0.6];

export class Stage {
  readonly scene = new Scene();
  readonly camera = new PerspectiveCamera(FIELD_DEGREES);
  readonly size = new Vector2(1, 1);
  /** There is no graphics card, and drawing takes the processors that the controller needs too. */
  readonly isSlow: boolean;
  private readonly renderer: WebGLRenderer | null;
  private readonly focus = new Sphere(new Vector3(), 100);
  private carrier: Object3D = this.scene;
  private azimuth = OBLIQUE[0];
  private elevation = OBLIQUE[1];

  constructor(canvas: OffscreenCanvas) {
    const trial = new OffscreenCanvas(1, 1).getContext("webgl2");
    const name = trial?.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL;
    this.isSlow = /swiftshader|llvmpipe|software/i.test(name ? String(trial?.getParameter(name)) : "");
    this.renderer = trial && new WebGLRenderer({ canvas, antialias: !this.isSlow });
    this.renderer?.setClearColor(0x222a35);
    const [sky, lamp] = [new HemisphereLight(0xffffff, 0x444450, 1.1), new DirectionalLight(0xffffff, 1.9)];
    sky.position.copy(UP);
    lamp.position.set(-0.6, 0.5, 1);
    this.camera.up.copy(UP);
    this.scene.add(sky, this.camera.add(lamp, lamp.target));
  }

  get canDraw(): boolean {
    return this.renderer !== null;
  }

  resize(width: number, height: number, ratio: number): void {
    this.size.set(Math.max(1, width), Math.max(1, height));
    this.renderer?.setDrawingBufferSize(this.size.x, this.size.y, this.isSlow ? 1 : ratio);
  }

  /** `box` is in the coordinates of `carrier`, and the camera goes along with that. */
  frame(box: Box3, carrier: Object3D): void {
    this.carrier = carrier;
    box.getBoundingSphere(this.focus);
    this.focus.radius = Math.max(this.focus.radius, 2);
  }

  face(isFromAbove: boolean): void {
    [this.azimuth, this.elevation] = isFromAbove ? [0, STEEPEST] : OBLIQUE;
  }

  turn(x: number, y: number): void {
    this.azimuth -= x * RADIANS_PER_PIXEL;
    this.elevation = Math.min(STEEPEST, Math.max(-STEEPEST, this.elevation + y * RADIANS_PER_PIXEL));
  }

  pan(x: number, y: number): void {
    const perPixel = (2 * this.focus.radius) / Math.min(this.size.x, this.size.y);
    const shift = new Vector3(-x * perPixel, y * perPixel, 0).applyQuaternion(this.camera.quaternion);
    this.focus.center.add(shift.applyQuaternion(this.carrier.quaternion.clone().invert()));
  }

  zoom(factor: number): void {
    this.focus.radius = Math.min(1e5, Math.max(0.1, this.focus.radius * factor));
  }

  rayThrough(x: number, y: number): Raycaster {
    const ray = new Raycaster();
    ray.setFromCamera(new Vector2((2 * x) / this.size.x - 1, 1 - (2 * y) / this.size.y), this.camera);
    return ray;
  }

  draw(): void {
    const { camera, focus, azimuth, elevation } = this;
    camera.aspect = this.size.x / this.size.y;
    const distance = (1.25 * focus.radius) / Math.tan((FIELD_DEGREES * Math.PI) / 360) / Math.min(1, camera.aspect);
    const level = Math.cos(elevation);
    camera.position.set(level * Math.sin(azimuth), -level * Math.cos(azimuth), Math.sin(elevation));
    const centre = this.carrier.localToWorld(focus.center.clone());
    camera.position.multiplyScalar(distance).add(centre);
    camera.lookAt(centre);
    [camera.near, camera.far] = [distance / 20, 20 * distance + 3000];
    camera.updateProjectionMatrix();
    this.renderer?.render(this.scene, camera);
  }
}
