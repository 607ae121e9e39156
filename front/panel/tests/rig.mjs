// A controller, a server and a browser. The controller's trace says what the machine did, with no help from the page.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { basename, delimiter, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { after, before } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";

const ROOT = resolve(import.meta.dirname, "../../..");
const DMAC = resolve(ROOT, process.env.DMAC ?? "target/debug/dmac");
const PATIENCE_MS = 120_000;

export const DESK = { viewport: { width: 1920, height: 1080 } };
export const TABLET = { viewport: { width: 1280, height: 800 }, hasTouch: true };
export const SMALL_TABLET = { viewport: { width: 1024, height: 600 }, hasTouch: true };

export const example = (name) => join(ROOT, "examples", name);

let browser;
before(async () => {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  browser = await chromium.launch({ executablePath, args: ["--disable-quic", "--enable-unsafe-swiftshader"] });
});
after(() => browser.close());

export async function eventually(check) {
  for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(20)) {
    const result = await check();
    if (result) return result;
    assert.ok(Date.now() < deadline, `gave up waiting for ${check}`);
  }
}

export function assertNear(actual, expected, slack) {
  assert.ok(
    [actual].flat().every((value, index) => Math.abs(value - [expected].flat()[index]) <= slack),
    `${actual} is not ${expected}`,
  );
}

export class Shop {
  static count = 0;
  folder = mkdtempSync(join(tmpdir(), "dmac-panel-"));
  name = `panel-${process.pid}-${Shop.count++}`;
  processes = [];
  contexts = [];
  pageErrors = [];

  /** It is taken down when the test `t` ends. */
  static async open(t, machine = "mill", ...options) {
    const shop = new Shop();
    t.after(() => shop.close());
    execFileSync("mkfifo", [join(shop.folder, "faults")]);
    await shop.start(
      "controller",
      "--machine",
      machine,
      "--name",
      shop.name,
      "--trace",
      "trace.csv",
      "--inject",
      "faults",
      ...options,
    );
    await shop.serve("127.0.0.1:0");
    return shop;
  }

  /** The server starts its own, which keeps no trace. */
  static async withoutController(t) {
    const shop = new Shop();
    t.after(() => shop.close());
    shop.name = null;
    await shop.serve("127.0.0.1:0");
    return shop;
  }

  async start(...words) {
    const env = { ...process.env, XDG_STATE_HOME: join(this.folder, "state") };
    const child = spawn(DMAC, words, { cwd: this.folder, env, stdio: ["ignore", "pipe", "pipe"] });
    let messages = "";
    child.stderr.on("data", (text) => (messages += text));
    this.processes.push(child);
    for await (const line of createInterface(child.stdout)) if (line.includes("ready")) return line;
    assert.fail(`dmac ${words[0]} did not start: ${messages}`);
  }

  async serve(address) {
    const line = await this.start(
      "serve",
      ...(this.name ? ["--attach", this.name] : []),
      "--listen",
      address,
      "--jobs",
      "jobs",
      "--token-file",
      "token",
    );
    this.url = new URL(line.split(" ").at(-1));
  }

  async endLastProcess() {
    const child = this.processes.pop();
    if (child.exitCode === null && child.signalCode === null && child.kill()) await once(child, "exit");
  }

  async close() {
    for (const context of this.contexts) await context.close();
    while (this.processes.length > 0) await this.endLastProcess();
    rmSync(this.folder, { recursive: true });
    assert.deepEqual(this.pageErrors, []);
  }

  async panel(screen = SMALL_TABLET, url = this.url) {
    const context = await browser.newContext(screen);
    this.contexts.push(context);
    context.setDefaultTimeout(PATIENCE_MS);
    const page = await context.newPage();
    page.on("pageerror", (error) => this.pageErrors.push(error.message));
    page.on(
      "console",
      (message) => /Content Security Policy|THREE\./.test(message.text()) && this.pageErrors.push(message.text()),
    );
    page.on(
      "request",
      (request) => new URL(request.url()).origin === url.origin || this.pageErrors.push(request.url()),
    );
    await page.goto(url.href);
    return new Panel(page);
  }

  /** Opens a panel that has taken control. */
  async operator(screen, url) {
    const panel = await this.panel(screen, url);
    await panel.takeControl();
    return panel;
  }

  put(name, contents) {
    writeFileSync(join(this.folder, "jobs", name), contents);
  }

  inject(event) {
    appendFileSync(join(this.folder, "faults"), `${JSON.stringify(event)}\n`);
  }

  console(...commands) {
    const run = (command) => execFileSync(DMAC, ["console", "--attach", this.name, command], { encoding: "utf8" });
    return commands.map(run).join("");
  }

  /** The commanded X, Y and Z of every cycle so far. */
  trace() {
    const rows = readFileSync(join(this.folder, "trace.csv"), "utf8").split("\n").slice(1, -1);
    return rows.map((row) => row.split(",", 4).slice(1).map(Number));
  }

  position() {
    return this.trace().at(-1) ?? [0, 0, 0];
  }

  /** Gives the position, once it has been the same for 400 cycles that began after this call. */
  rest() {
    const from = this.trace().length;
    return eventually(async () => {
      await sleep(100);
      const rows = this.trace().slice(from).slice(-400);
      const isStill = rows.length === 400 && rows.every((row) => row.join() === rows[0].join());
      return isStill && rows[0].map((value) => Number(value.toFixed(9)) + 0);
    });
  }
}

export class Panel {
  constructor(page) {
    this.page = page;
  }

  button(name) {
    return this.page.getByRole("button", { name, exact: true });
  }

  async press(...names) {
    for (const name of names) await this.button(name).click();
  }

  labelled(label) {
    return this.page.getByLabel(label, { exact: true });
  }

  async shows(label, text) {
    const pattern = typeof text === "string" ? new RegExp(`^${text.replace(/\W/g, "\\$&")}$`) : text;
    await this.labelled(label).filter({ hasText: pattern }).waitFor();
  }

  async alerts(text) {
    await this.page.getByRole("alert").filter({ hasText: text }).waitFor();
  }

  async takeControl() {
    await this.press("Take control");
    await this.button("Release control").waitFor();
  }

  async type(gcode) {
    await this.press("MDI");
    await this.labelled("G-code").fill(gcode);
    await this.press("Send");
  }

  async openJob(name) {
    await this.press("Job", `Open ${name}`);
    await this.page.getByRole("banner").getByText(name, { exact: true }).waitFor();
    await this.jobIsShown();
  }

  /** The view has all of the path once its time is the verdict's. */
  async jobIsShown() {
    await this.shows("Verdict", /Ready.*takes/);
    const time = (await this.labelled("Verdict").textContent()).split(" ").at(-1);
    await this.page.getByText(`/ ${time}`).waitFor();
  }

  async drop(...paths) {
    const files = paths.map((path) => [basename(path), [...readFileSync(path)]]);
    const dataTransfer = await this.page.evaluateHandle((files) => {
      const transfer = new DataTransfer();
      for (const [name, bytes] of files) transfer.items.add(new File([new Uint8Array(bytes)], name));
      return transfer;
    }, files);
    await this.labelled("3D view").dispatchEvent("drop", { dataTransfer });
  }

  async holdDown(name) {
    await this.button(name).hover();
    await this.page.mouse.down();
  }

  /** The view draws a little behind the page. */
  async viewSettles() {
    await sleep(700);
    await this.page.locator("canvas[aria-busy=false]").waitFor();
  }
}

/** A relay on loopback between the browser and the server, which can fail as a network does. */
export async function cable(t, shop) {
  const [pairs, wire] = [[], { isPlugged: true }];
  const relay = createServer((near) => {
    if (!wire.isPlugged) return near.destroy();
    const far = connect(shop.url.port, shop.url.hostname);
    pairs.push([near, far]);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ])
      from
        .on("error", () => to.destroy())
        .setNoDelay()
        .pipe(to);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const each = (act) => pairs.flat().forEach(act);
  t.after(() => [relay.close(), each((socket) => socket.destroy())]);
  wire.url = new URL(shop.url);
  wire.url.port = relay.address().port;
  wire.cut = () => [(wire.isPlugged = false), each((socket) => socket.destroy())];
  // Nothing passes and nobody is told. What was sent meanwhile arrives once it is mended.
  wire.stall = () => [(wire.isPlugged = false), each((socket) => socket.pause())];
  wire.mend = () => [(wire.isPlugged = true), each((socket) => socket.resume())];
  return wire;
}
