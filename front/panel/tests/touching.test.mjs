// What a finger does by mistake must not reach the machine, and what it means must.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Shop, eventually } from "./rig.mjs";

async function jogTab(t) {
  const shop = await Shop.open(t);
  const panel = await shop.operator();
  await panel.press("Jog");
  return { shop, panel };
}

test("the keypad's first key replaces, the caret is obeyed, and a speed beyond the machine's is refused", async (t) => {
  const { shop, panel } = await jogTab(t);
  const field = panel.labelled("Speed, mm/min");
  const key = async (...names) => {
    for (const name of names) await panel.labelled("Keypad").getByRole("button", { name, exact: true }).tap();
    return field.inputValue();
  };
  await field.tap();
  assert.equal(await key("1", "0", "0"), "100");
  await field.tap({ position: { x: 4, y: 20 } });
  assert.equal(await key("2", "5", "⌫", "4"), "24100");
  await key("Done");

  await panel.press("1", "X+");
  await panel.alerts("a speed of 24100 mm a minute is more than X can do; give at most 12000");
  await panel.press("Cont.");
  await panel.holdDown("Y+");
  await panel.alerts("more than Y can do");
  await panel.page.mouse.up();
  assert.deepEqual(await shop.rest(), [0, 0, 0]);

  await panel.page.getByText("Speed, mm/min").tap();
  assert.equal(await key("9", "0", "0"), "900");
  await panel.press("Done", "10", "X+");
  await panel.shows("Machine X", "10.000");
});

test("the first click or touch selects a field's value, and the second places the caret in it", async (t) => {
  const { panel } = await jogTab(t);
  const { page } = panel;
  const field = panel.labelled("Speed, mm/min");
  const typed = (text) => page.keyboard.type(text).then(() => field.inputValue());
  const afterFirstDigit = { position: { x: 20, y: 22 } };
  for (const how of ["click", "tap"]) {
    await panel.press("Slow");
    await field[how]();
    assert.equal(await typed("50"), "50", how);
    await panel.press("Mid");
    await field[how](afterFirstDigit);
    // Any sooner it would be a double click.
    await sleep(700);
    await field[how](afterFirstDigit);
    assert.equal(await typed("1"), "6100", how);
  }
  await panel.press("Slow");
  await page.getByText("Speed, mm/min").click();
  assert.equal(await typed("70"), "70");
  await panel.press("Slow");
  await field.focus();
  assert.equal(await typed("80"), "80");
});

test("a touch-off's reading is used once", async (t) => {
  const shop = await Shop.open(t);
  shop.console("tool 1 --length 30", "set-tool 1");
  const panel = await shop.operator();
  for (const [tab, label, first, axis, second] of [
    ["Offsets", "The tip is at, mm", "Touch off X", "X", "Touch off Z"],
    ["Tools", "Its tip is at Z, mm", "Set its length", "Z", "Set its length"],
  ]) {
    await panel.press(tab);
    await panel.labelled(label).fill("-3");
    await panel.press(first);
    await panel.shows(`Work ${axis}`, "-3.000");
    await eventually(async () => (await panel.labelled(label).inputValue()) === "");
    await panel.press(second);
    await panel.alerts(`${label}: give a number`);
  }
  await panel.labelled("Its tip is at Z, mm").fill("-4");
  await panel.press("T99");
  assert.equal(await panel.labelled("Its tip is at Z, mm").inputValue(), "");
});

test("a mouse may slip on a jog key", async (t) => {
  const { shop, panel } = await jogTab(t);
  const slip = async (name) => {
    await panel.holdDown(name);
    const { x, y, width, height } = await panel.button(name).boundingBox();
    await panel.page.mouse.move(x + width / 2 + 12, y + height / 2);
  };
  await panel.press("1");
  await slip("Y+");
  await panel.page.mouse.up();
  await panel.shows("Machine Y", "1.000");
  await panel.shows("State", "idle");
  await panel.press("Cont.");
  await slip("X+");
  await eventually(() => shop.position()[0] > 1);
  await panel.page.mouse.up();
});

test("a finger that rests on a jog key and then drifts moves nothing", async (t) => {
  const { shop, panel } = await jogTab(t);
  const touch = await panel.page.context().newCDPSession(panel.page);
  const finger = (type, ...touchPoints) => touch.send("Input.dispatchTouchEvent", { type, touchPoints });
  const box = await panel.button("Z−").boundingBox();
  const [x, y] = [box.x + 20, box.y + 30];
  // The page's clock is the test's, so a slow computer cannot stretch the rest.
  await panel.page.clock.install();
  await panel.page.clock.pauseAt(Date.now() + 500);
  await panel.button("Release control").waitFor();
  await finger("touchStart", { x, y });
  await panel.page.clock.runFor(250);
  await finger("touchMove", { x, y: y - 3 });
  await sleep(200);
  await panel.page.clock.runFor(300);
  await finger("touchEnd");
  await panel.page.clock.resume();
  await panel.alerts("the finger slid");
  assert.deepEqual(await shop.rest(), [0, 0, 0]);
});

test("a swipe that starts on a jog key moves nothing, and a steady press does", async (t) => {
  const { shop, panel } = await jogTab(t);
  const touch = await panel.page.context().newCDPSession(panel.page);
  const finger = (type, ...touchPoints) => touch.send("Input.dispatchTouchEvent", { type, touchPoints });
  const middle = async (name) => {
    await panel.button(name).scrollIntoViewIfNeeded();
    const { x, y, width, height } = await panel.button(name).boundingBox();
    return { x: x + width / 2, y: y + height / 2 };
  };
  for (const mode of ["Cont.", "1"]) {
    await panel.press(mode);
    // Each lingers on the key for longer than a press takes to count.
    for (const [right, down] of [
      [0, -20],
      [20, 0],
      [-12, 0],
    ]) {
      const { x, y } = await middle("Z−");
      await Promise.all([finger("touchStart", { x, y }), finger("touchMove", { x: x + right, y: y + down })]);
      await sleep(500);
      await finger("touchEnd");
    }
    const { x, y } = await middle("Z−");
    await Promise.all([finger("touchStart", { x, y }), finger("touchMove", { x, y: y - 120 })]);
    await finger("touchEnd");
    assert.deepEqual(await shop.rest(), [0, 0, 0], mode);
  }
  await panel.press("Cont.");
  await finger("touchStart", await middle("X+"));
  await eventually(() => shop.position()[0] > 1);
  await finger("touchEnd");
});

test("every quick tap makes its step, or is counted in a message", async (t) => {
  const { shop, panel } = await jogTab(t);
  // Within the page, so that the taps are quick however slow this computer is.
  const tapQuickly = (...names) =>
    panel.page.evaluate(async (names) => {
      for (const name of names) {
        const key = [...document.querySelectorAll("button")].find((button) => button.textContent === name);
        for (const type of ["pointerdown", "pointerup"]) {
          key.dispatchEvent(new PointerEvent(type, { bubbles: true, pointerId: 1 }));
        }
        await new Promise((resolve) => setTimeout(resolve, 20));
      }
    }, names);
  await panel.press("0.1");
  await tapQuickly(...Array(10).fill("X+"), "Y−", "Y−");
  await panel.shows("Machine Y", "-0.200");
  assert.deepEqual(await shop.rest(), [1, -0.2, 0]);
  assert.equal(await panel.page.getByRole("alert").count(), 0);

  await panel.press("10", "Slow");
  await tapQuickly("X+", "X+", "X+");
  await panel.alerts("2 steps were not made: the earlier steps are still being made");
  await panel.press("Stop");
  const [stopped] = await shop.rest();

  // A stop also ends the steps that wait for their turn.
  await sleep(2000);
  await panel.press("Mid");
  await tapQuickly("X+", "Z+", "Stop");
  await panel.alerts(/steps? w(as|ere) not made/);
  const [x, , z] = await shop.rest();
  assert.ok(x <= stopped + 10 && z === 0, `${x} ${z}`);
});

test("what was typed for one offset or tool never reaches another", async (t) => {
  const shop = await Shop.open(t);
  shop.console("offset G55 X11 Y12 Z13");
  const panel = await shop.operator();
  const select = async (name) => {
    await panel.press(name);
    await panel.page.getByText(`Zero of ${name}`).waitFor();
  };
  await panel.press("Offsets");
  await select("G56");
  await panel.labelled("X, mm").fill("100");
  await panel.labelled("Y, mm").fill("200");
  await panel.press("Set the zero");
  await panel.shows("Work X", "-100.000");
  assert.equal(await panel.labelled("X, mm").inputValue(), "");
  await panel.labelled("Y, mm").fill("300");
  await select("G55");
  await panel.labelled("Z, mm").fill("-5");
  await panel.press("Set the zero");
  await panel.shows("Work Z", "5.000");
  assert.match(shop.console("offsets"), /G55 +X 11.0000 +Y 12.0000 +Z -5.0000.*\nG56 +X 100.0000 +Y 200.0000/);

  await panel.press("Tools");
  await panel.labelled("Length, mm").fill("80");
  await panel.labelled("Tool number").fill("2");
  await panel.labelled("Diameter, mm").fill("6");
  await panel.press("Save sizes");
  await panel.shows("T2", /^T2unknown6.000/);
});
