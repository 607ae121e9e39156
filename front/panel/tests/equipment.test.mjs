// Inch machines, and machines with changers, doors and signals.

import assert from "node:assert/strict";
import { appendFileSync, cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { Shop, assertNear, example } from "./rig.mjs";
import { look } from "./layout.mjs";

const inches = (point) => point.map((mm) => mm / 25.4);

test("a part is made wholly in inches", async (t) => {
  const shop = await Shop.open(t, example("inch-mill.toml"));
  const circle = "0 SECTION 2 ENTITIES 0 CIRCLE 8 0 10 0 20 0 40 0.5 0 ENDSEC 0 EOF".replaceAll(" ", "\n");
  shop.put("bore.dxf", `${circle}\n`);
  const panel = await shop.operator();
  const { page } = panel;
  const inspect = async (screen) => {
    await look(panel, `inch-${screen}`);
    assert.doesNotMatch(await page.locator("body").innerText(), /\d ?mm|, mm|mm\/|µm|cm³/, screen);
  };

  await panel.press("Tools");
  await panel.labelled("Tool number").fill("3");
  await panel.labelled("Length, in").fill("38.1mm");
  await panel.labelled("Diameter, in").fill("1/4");
  await panel.press("Save sizes", "T3", "Is in the spindle");
  await panel.shows("Tool detail", "L 1.5000 in");
  await inspect("tools");

  await panel.type("G53 G0 X-2 Y1 Z-1");
  await panel.shows("Machine Z", "-1.0000");
  await panel.shows("State", "idle");
  await panel.press("Jog", "0.1", "X+");
  await panel.shows("Machine X", "-1.9000");
  await panel.press("0.001", "Y−");
  await panel.shows("Machine Y", "0.9990");
  assertNear(inches(await shop.rest()), [-1.9, 0.999, -1], 1e-9);
  await inspect("jog");

  await panel.press("Offsets", "Touch off X", "Touch off Y");
  await panel.labelled("The tip is at, in").tap();
  await panel.press("Clear", "1", "/", "2", "in", "Done", "Touch off Z");
  await panel.shows("Work Z", "0.5000");
  await panel.shows("Work X", "0.0000");
  await inspect("offsets");

  await panel.press("Job", "Open bore.dxf");
  await panel.labelled("Units").selectOption("inch");
  await panel.shows("Model", /1.00 × 1.00 in/);
  await panel.labelled("Strategy").selectOption("pocket");
  await panel.labelled("Tool").selectOption("3");
  assert.equal(await panel.labelled("Diameter, in").inputValue(), "0.25");
  const fields = { "Depth, in": "1/8", "Step down, in": "0.0625", "Feed, in/min": "90" };
  for (const [label, text] of Object.entries(fields)) await panel.labelled(label).fill(text);
  await inspect("model");
  await panel.press("Make the paths");
  await panel.jobIsShown();
  assert.match(readFileSync(join(shop.folder, "jobs/bore.dxf.panel.toml"), "utf8"), /depth = 0.125\n/);

  const start = shop.trace().length;
  await panel.press("Start");
  await panel.shows("Run", /Finished in/);
  // A bore of 1 by 1/8 inch holds 0.098 cubic inches.
  await panel.shows("Showing", /0.09[6-9] in³ removed/);
  await inspect("job");
  for (const tab of ["Probe", "MDI", "Servo"]) {
    await panel.press(tab);
    await inspect(tab.toLowerCase());
  }

  // The work's top is half an inch below the tip, and that is 1.5 inches below the nose, which the trace has.
  await shop.rest();
  const rows = shop.trace().slice(start).map(inches);
  const floor = rows.reduce((least, row) => Math.min(least, row[2]), Infinity);
  assertNear(floor, -1 - 0.5 - 0.125, 0.0004);
  const cuts = rows.map((row, index) => [row, rows[index - 1]]).filter(([row]) => row[2] < floor + 0.0005);
  const most = (measure) => cuts.reduce((most, cut) => Math.max(most, measure(...cut)), 0);
  assertNear(
    most(([x, y]) => Math.hypot(x + 1.9, y - 0.999)),
    0.5 - 0.125,
    0.001,
  );
  assertNear(
    most(([x, y], [lastX, lastY]) => 60_000 * Math.hypot(x - lastX, y - lastY)),
    90,
    1,
  );
});

const MORE = `
[[interlock]]
when = "!air"
effect = "hold"
message = "the air pressure is low"

[[spindle.gear]]
name = "low"
max_rpm = 12000
output = "low_gear"
`;

test("messages, interlocks, signals and pockets are shown by name", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "dmac-rack-"));
  t.after(() => rmSync(folder, { recursive: true }));
  cpSync(example("changers"), folder, { recursive: true });
  const file = join(folder, "rack.toml");
  const io = 'outputs = ["drawbar", "low_gear"]\nanalogue_inputs = ["pressure"]\nanalogue_outputs = ["laser"]';
  writeFileSync(file, readFileSync(file, "utf8").replace('outputs = ["drawbar"]', io));
  appendFileSync(file, MORE);
  const shop = await Shop.open(t, file);
  shop.put("talk.ngc", "G21\nS1000 M3\nM68 E0 Q2.5\n(MSG, Turn the part over)\nM0\nG0 X5\nM2\n");
  const panel = await shop.operator();

  await panel.press("Tools");
  await panel.shows("Pocket 2", "2 T2");
  await panel.press("Pocket 2", "Pocket 6", "Set the pocket");
  await panel.shows("Pocket 6", "6 T2");
  await panel.shows("Pocket 2", "2 empty");
  await panel.press("Pocket 3", "No pocket");
  await panel.shows("Pocket 3", "3 empty");
  const table = shop.console("tools");
  assert.match(table, /^2 .*pocket 6$/m);
  assert.doesNotMatch(table, /pocket [23]/);
  await look(panel, "pockets");

  await panel.openJob("talk.ngc");
  await panel.press("Start");
  await panel.alerts("Turn the part over");
  await panel.shows("Gear and load", /Gear low/);
  await panel.press("Jog");
  await panel.shows("Input air", "on");
  await panel.shows("Input pressure", "0");
  await panel.shows("Output low_gear", "on");
  await panel.shows("Output laser", "2.5");

  shop.inject({ do: "input", name: "air", on: false });
  await panel.alerts("the air pressure is low");
  await panel.shows("Input air", "off");
  await panel.labelled("Output laser").scrollIntoViewIfNeeded();
  await look(panel, "interlock");
  assert.deepEqual(await shop.rest(), [0, 0, 0]);
  shop.inject({ do: "input", name: "air", on: true });
  await panel.page.getByText("the air pressure is low").waitFor({ state: "hidden" });
  await panel.press("Resume");
  await panel.shows("Machine X", "5.000");
});
