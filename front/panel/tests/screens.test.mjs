// Visits every screen at every size. SCREENSHOTS names a folder to keep pictures of them in.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { DESK, SMALL_TABLET, Shop, TABLET, example } from "./rig.mjs";

const SIZES = { desk: DESK, tablet: TABLET, small: SMALL_TABLET, upright: { viewport: { width: 800, height: 1280 } } };
const ALWAYS = "header > *, footer > button, .readout td, .readout dd, .readout li, .modes, .override > *";

/** What is cut off, covered or too small for a finger. */
function flaws(always) {
  const name = (element) => element.getAttribute("aria-label") ?? element.textContent;
  const isInView = (element) => {
    const { left, right, top, bottom } = element.getBoundingClientRect();
    const corners = [
      [left + 3, top + 3],
      [right - 3, bottom - 3],
    ];
    return corners.every(([x, y]) => element.contains(document.elementFromPoint(x, y)));
  };
  const all = (selector) => [...document.querySelectorAll(selector)];
  return [
    ...all(always)
      .filter((element) => !isInView(element))
      .map((element) => `hidden: ${name(element)}`),
    ...all("button, .page, .field > span, .readout :is(td, li, output), body")
      .filter((element) => element.scrollWidth > element.clientWidth + 1)
      .map((element) => `too wide: ${name(element)}`),
    ...all("button, select")
      .filter(({ offsetWidth, offsetHeight }) => offsetWidth < 36 || offsetHeight < 44)
      .map((element) => `too small: ${name(element)}`),
  ];
}

async function look(panel, screen) {
  const { page } = panel;
  for (const [size, { viewport }] of Object.entries(SIZES)) {
    await page.setViewportSize(viewport);
    if (process.env.SCREENSHOTS) {
      await panel.viewSettles();
      await page.screenshot({ path: join(process.env.SCREENSHOTS, `${screen}-${size}.png`) });
    }
    assert.deepEqual(await page.evaluate(flaws, ALWAYS), [], `${screen} on ${size}`);
  }
  await page.setViewportSize(SMALL_TABLET.viewport);
}

test("the essentials are in view on every screen of a mill", async (t) => {
  const shop = await Shop.open(t, "mill", "--cold");
  const panel = await shop.panel();
  await panel.shows("State", "off");
  await look(panel, "watching");
  await panel.takeControl();
  await panel.press("Enable", "Home");
  await panel.shows("Work X", "0.000");
  await panel.drop(example("models/demo.step"));
  await panel.shows("Model", /mm/);
  await panel.labelled("Tool").selectOption("1");
  await panel.press("Add an operation");
  await panel.labelled("Tool").selectOption("2");
  await panel.labelled("Scallop, mm").fill("0.1");
  await panel.viewSettles();
  await panel.labelled("3D view").click();
  await panel.shows("Faces", "Faces chosen: 1");
  await look(panel, "model");
  await panel.press("Make the paths");
  await panel.jobIsShown();
  await look(panel, "job");
  await panel.labelled("Time in the job").fill("900");
  await panel.shows("Showing", /Preview.*removed/);
  for (const tab of ["Program", "Jog", "Offsets", "Tools", "Probe", "MDI"]) {
    await panel.press(tab);
    await look(panel, tab.toLowerCase());
  }
  await panel.labelled("G-code").tap();
  await look(panel, "keypad");
  await panel.press("Servo", "Start");
  await panel.alerts("load tool 1");
  await look(panel, "tool-change");
  await panel.press("Resume");
  await panel.shows("Showing", /Live.*removed/);
  await look(panel, "servo");
  shop.inject({ do: "drive_fault", joint: "Y" });
  await panel.press("Job");
  await panel.shows("State", "faulted");
  await look(panel, "alarm");
  await shop.endLastProcess();
  await panel.shows("State", "offline");
  await look(panel, "stale");
});

for (const machine of ["nutating", "hexapod", ...(process.env.SCREENSHOTS ? ["trunnion"] : [])]) {
  test(`a ${machine} has its joints in view, and its stock is cut by a leaning tool`, async (t) => {
    const shop = await Shop.open(t, machine);
    shop.put("surface.toml", readFileSync(example("surface.toml")));
    const panel = await shop.operator();
    await panel.openJob("surface.toml");
    const verified = Number((await panel.page.getByText("mm3 removed").textContent()).match(/(\d+) mm3/)[1]);
    await panel.labelled("Time in the job").fill("1000");
    await panel.shows("Showing", /Preview.*removed/);
    await panel.viewSettles();
    const shown = 1000 * (await panel.labelled("Showing").textContent()).match(/[\d.]+/)[0];
    assert.ok(Math.abs(shown / verified - 1) < 0.1, `${shown} of ${verified}`);
    await panel.labelled("Time in the job").fill("300");
    await look(panel, `${machine}-part`);
    await panel.press("Jog", "Look at the machine");
    await look(panel, machine);
  });
}
