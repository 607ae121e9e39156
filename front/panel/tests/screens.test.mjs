// Visits every screen at every size.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { Shop, example } from "./rig.mjs";
import { look } from "./layout.mjs";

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
