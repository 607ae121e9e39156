import assert from "node:assert/strict";
import { test } from "node:test";
import { Shop, cable, eventually } from "./rig.mjs";

/** At the jog's 10 mm/s the end of the travel is 100 s away. */
const FAR_SHORT_OF_THE_END = 100;

async function jogging(shop, begin) {
  const from = shop.position()[0];
  await begin();
  await eventually(() => shop.position()[0] > from + 1);
}

async function assertStops(shop) {
  const rest = await shop.rest();
  assert.ok(rest[0] < FAR_SHORT_OF_THE_END, `it went on to ${rest}`);
  return rest;
}

for (const failure of ["cut", "stall"]) {
  test(`the axis stops when the connection ${failure === "cut" ? "drops" : "goes silent"} in mid-jog, and stays so`, async (t) => {
    const shop = await Shop.open(t);
    const wire = await cable(t, shop);
    const panel = await shop.operator(undefined, wire.url);
    const { keyboard } = panel.page;
    await panel.press("Jog");
    await jogging(shop, () => keyboard.down("ArrowRight"));
    wire[failure]();
    const rest = await assertStops(shop);
    await panel.shows("State", "offline");
    await panel.alerts("Nothing on this page is live");
    assert.ok(await panel.button("X+").isDisabled());

    // The key is still down, and repeats.
    wire.mend();
    await panel.shows("State", "idle");
    await keyboard.down("ArrowRight");
    assert.deepEqual(await shop.rest(), rest);
    await keyboard.up("ArrowRight");
    await jogging(shop, () => keyboard.down("ArrowRight"));
  });
}

test("an order that was held up on its way is not carried out", async (t) => {
  const shop = await Shop.open(t);
  const wire = await cable(t, shop);
  const panel = await shop.operator(undefined, wire.url);
  await panel.press("Jog", "10");
  await panel.button("X+").hover();
  wire.stall();
  await panel.page.mouse.down();
  await panel.page.mouse.up();
  await panel.page.waitForTimeout(2200);
  wire.mend();
  await panel.shows("State", "idle");
  assert.deepEqual(await shop.rest(), [0, 0, 0]);
});

test("a jog ends on release, on a loss of focus, with a frozen page and on a reload", async (t) => {
  const shop = await Shop.open(t);
  const panel = await shop.operator();
  const { page } = panel;
  await panel.press("Jog");
  const touch = await page.context().newCDPSession(page);
  const finger = async (type, name) => {
    const box = name && (await panel.button(name).boundingBox());
    await touch.send("Input.dispatchTouchEvent", { type, touchPoints: box ? [{ x: box.x + 20, y: box.y + 20 }] : [] });
  };
  const [key, keyUp] = [() => page.keyboard.down("ArrowRight"), () => page.keyboard.up("ArrowRight")];
  const [mouse, mouseUp] = [() => panel.holdDown("X+"), () => page.mouse.up()];
  const freeze = () => {
    for (const end = Date.now() + 1500; Date.now() < end;);
  };
  const cases = [
    [key, keyUp],
    [key, () => page.evaluate(() => dispatchEvent(new Event("blur"))), keyUp],
    [key, () => page.keyboard.down("Meta"), () => page.keyboard.up("Meta").then(keyUp)],
    [key, () => page.evaluate(freeze), keyUp],
    [mouse, () => page.mouse.down({ button: "middle" }).then(mouseUp), () => page.mouse.up({ button: "middle" })],
    [mouse, () => page.mouse.move(5, 5), mouseUp],
    [() => finger("touchStart", "X+"), () => finger("touchEnd")],
    [() => finger("touchStart", "X+"), () => finger("touchMove", "Z+"), () => finger("touchEnd")],
    [key, () => page.reload(), keyUp],
  ];
  for (const [begin, end, tidy] of cases) {
    await panel.button("Release control").waitFor();
    await panel.shows("State", "idle");
    await jogging(shop, begin);
    await end();
    assert.deepEqual((await assertStops(shop)).slice(1), [0, 0], String(end));
    await tidy?.();
  }

  const rest = await shop.rest();
  await panel.press("10");
  await finger("touchStart", "X+");
  await finger("touchMove", "Z+");
  await finger("touchEnd");
  await panel.labelled("Speed, mm/min").focus();
  await key();
  assert.deepEqual(await shop.rest(), rest);
});

test("a watcher stops a million-move job while its view is stuck, and can move nothing", async (t) => {
  const shop = await Shop.open(t);
  const move = (_, index) => `X${(20 * Math.sin(index / 40)).toFixed(3)} Y${(20 * Math.sin(index / 41)).toFixed(3)}`;
  shop.put("million.ngc", `G1 F6000 X0\n${Array.from({ length: 1_000_000 }, move).join("\n")}\nM2\n`);
  const [operator, watcher] = [await shop.panel(), await shop.panel()];
  await operator.takeControl();
  await operator.press("Open million.ngc", "Program", "Start");
  await watcher.shows("Verdict", /1,000,001 moves/);
  await watcher.shows("State", "running");
  await operator.page.locator(".listing .running").waitFor();
  await watcher.shows("To go X", /\d/);
  await watcher.shows("Feed now", /^(6000|5\d\d\d)$/);
  for (const name of ["Resume", "Feed override up", "Single step"]) assert.ok(await watcher.button(name).isDisabled());

  await watcher.page.workers()[0].evaluate(
    () =>
      void setTimeout(() => {
        for (;;);
      }),
  );
  await watcher.press("Stop");
  await operator.shows("State", "idle");
  await watcher.shows("Run", /Stopped after/);
  await shop.rest();

  await watcher.press("Take control");
  await watcher.alerts("a panel has control");
  await watcher.press("Take it");
  await operator.page.getByText("Watching: a panel has control").waitFor();
  await operator.press("E-STOP");
  await watcher.alerts(/E-stop/);
  await watcher.press("Reset");
  await watcher.shows("State", "off");
});

test("the page comes back by itself when the server does", async (t) => {
  const shop = await Shop.open(t);
  const panel = await shop.operator();
  await shop.endLastProcess();
  await panel.shows("State", "offline");
  await panel.press("Stop");
  await panel.alerts("use its own E-stop");
  await shop.serve(shop.url.host);
  await panel.page.getByText("Watching: nobody has control").waitFor();
});

test("with the table turned over, Page Up still raises the tool", async (t) => {
  const shop = await Shop.open(t, "rotary");
  shop.console("G0 Y0 Z30 A180");
  const panel = await shop.operator();
  await panel.press("Jog", "Fast", "10");
  await panel.page.keyboard.press("PageUp");
  await panel.shows("Work Z", "40.000");
  await panel.shows("Machine Z", "40.000");
  assert.equal((await shop.rest())[2], 40);
});

test("E-stop says within a second that it did not arrive at a server that hangs", async (t) => {
  const shop = await Shop.open(t);
  const panel = await shop.panel();
  await panel.shows("State", "idle");
  // The page's clock is the test's from here, so a slow computer cannot stretch the second.
  await panel.page.clock.install();
  await panel.page.clock.pauseAt(Date.now() + 1000);
  const server = shop.processes.at(-1);
  server.kill("SIGSTOP");
  try {
    await panel.button("E-STOP").dispatchEvent("pointerdown");
    await panel.page.clock.runFor(900);
    await panel.alerts("E-stop did not arrive");
  } finally {
    server.kill("SIGCONT");
  }
  await eventually(() => /fault/i.test(shop.console("status")));
});

for (const [failure, fate, state] of [
  ["stall", "Stop arrived late", "idle"],
  ["cut", "Stop was never confirmed", "running"],
]) {
  test(`after a ${failure} in the connection, the page says what became of a stop`, async (t) => {
    const shop = await Shop.open(t);
    const wire = await cable(t, shop);
    const panel = await shop.operator(undefined, wire.url);
    await panel.type("G1 X900 F60");
    await panel.shows("State", "running");
    wire[failure]();
    await panel.press("Stop");
    await panel.alerts("Stop did not arrive");
    wire.mend();
    await panel.alerts(fate);
    await panel.shows("State", state);
    assert.equal(await panel.page.getByText("did not arrive").count(), 0);
  });
}
