import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Shop, TABLET, assertNear, eventually, example } from "./rig.mjs";

test("an operator homes, jogs, touches off, opens a model, runs, holds, resumes and finishes", async (t) => {
  const shop = await Shop.open(t, "mill", "--cold");
  const panel = await shop.operator(TABLET);
  const { page } = panel;
  await panel.press("Enable", "Home");
  await panel.shows("Work X", "0.000");
  await panel.shows("State", "idle");

  await panel.press("Jog", "Fast", "10", "Y−");
  await panel.shows("Machine Y", "-10.000");
  await panel.shows("State", "idle");
  await panel.press("Cont.");
  await panel.holdDown("X−");
  await eventually(() => shop.position()[0] < -5);
  await page.mouse.up();
  const zero = await shop.rest();
  assert.deepEqual(zero.slice(1), [-10, 0]);
  await panel.shows("Machine X", zero[0].toFixed(3));

  await panel.press("Offsets", "Touch off X", "Touch off Y");
  await panel.labelled("The tip is at, mm").tap();
  await panel.press("Clear", "2", "0", "Done", "Touch off Z");
  await panel.shows("Work Z", "20.000");
  await panel.shows("Work X", "0.000");

  await panel.drop(example("models/demo.step"));
  await panel.shows("Model", /50.0 × 35.0 × 11.9 mm/);
  const fields = {
    "Diameter, mm": "12",
    "Feed, mm/min": "10000",
    "Step down, mm": "7",
    "Step over, mm": "8",
    "Stock margin, mm": "2",
  };
  for (const [label, text] of Object.entries(fields)) await panel.labelled(label).fill(text);
  await page.reload();
  await panel.press("Make the paths");
  await panel.jobIsShown();
  const verified = Number((await page.getByText(/verified: no gouge/).textContent()).match(/(\d+) mm3/)[1]);
  await panel.press("Play the preview");
  await panel.shows("Showing", /Preview.*removed/);
  assert.deepEqual(await shop.rest(), zero);

  const start = shop.trace().length;
  await panel.press("Start");
  await eventually(() => shop.position()[2] < -22);
  await panel.shows("Showing", /Live.*removed/);
  await panel.press("Hold");
  await panel.shows("State", "held");
  const held = await shop.rest();
  await page.reload();
  await panel.shows("Machine X", held[0].toFixed(3));
  await panel.shows("Showing", /Live.*removed/);
  assert.deepEqual(await shop.rest(), held);
  await panel.press("Resume");
  await panel.shows("Run", /Finished in/);
  await panel.shows("Spindle now", "off");

  await panel.viewSettles();
  assertNear(1000 * (await panel.labelled("Showing").textContent()).match(/[\d.]+/)[0], verified, 0.03 * verified);
  // On the lowest level the tool goes round the plaque, which is centred on the zero that was touched off.
  await shop.rest();
  const rows = shop.trace().slice(start);
  const least = (rows, axis, sign = 1) =>
    sign * rows.reduce((least, row) => Math.min(least, sign * row[axis]), Infinity);
  assertNear(least(rows, 2), -20 - 2 - 11.9, 0.06);
  const lowest = rows.filter((row) => row[2] < least(rows, 2) + 0.02 && Math.abs(row[1] - zero[1]) < 1);
  const beside = [1, -1].map(
    (side) =>
      least(
        lowest.filter((row) => side * (row[0] - zero[0]) > 0),
        0,
        side,
      ) - zero[0],
  );
  assertNear(beside, [25 + 0.5 + 6, -25 - 0.5 - 6], 0.15);
});

const SQUARE = "G21 G90 G55\nG0 X0 Y0 Z5\nG1 Z0 F6000\nG1 X40\nG1 Y40\nG1 X0\nG1 Y0\nG0 Z5\nM2\n";

test("a click on the path names its line, and the job runs from there in single steps", async (t) => {
  const shop = await Shop.open(t);
  shop.put("square.ngc", SQUARE);
  shop.console("offset G55 X-100 Y0 Z0");
  const panel = await shop.operator();
  await panel.openJob("square.ngc");
  await panel.shows("Verdict", /7 moves · takes 0:03/);
  await panel.press("Look at the top");
  await panel.viewSettles();
  // From above, the square's right side is the first line that a pointer meets on its way in from the right.
  const { width, height } = await panel.labelled("3D view").boundingBox();
  let x = width - 4;
  await eventually(async () => {
    await panel.labelled("3D view").click({ position: { x: (x -= 8), y: height / 2 - 30 } });
    await panel.page.waitForTimeout(50);
    return panel.labelled("Chosen").isVisible();
  });
  await panel.shows("Chosen", "Line 5");
  assert.equal(await panel.page.locator(".listing .chosen span").textContent(), "G1 Y40");

  await panel.press("Run from here", "Cancel");
  assert.deepEqual(await shop.rest(), [0, 0, 0]);
  await panel.press("Single step", "Run from here", "Run");
  const stops = [];
  await eventually(async () => {
    stops.push(await shop.rest());
    if (stops.at(-1)[1] > 39) return true;
    await panel.press("Resume");
  });
  assertNear(stops.slice(-2).flat(), [-60, 0, 0, -60, 40, 0], 0.02);

  await panel.press("Feed override down", "Resume");
  await panel.shows("Feed override", "Feed 90 %");
  assertNear(await shop.rest(), [-100, 40, 0], 0.02);
  await panel.page.getByText("Work G55").waitFor();
  await panel.page.keyboard.press("Escape");
  await panel.shows("State", "idle");
  await panel.press("Single step", "Job", "Go on there");
  await panel.alerts("Go on with square.ngc?");
  shop.console("step Z 1");
  await panel.button("Go on").waitFor({ state: "hidden" });
  await panel.press("Go on there", "Go on");
  await panel.shows("Run", /Finished/);
  assertNear(await shop.rest(), [-100, 0, 5], 1e-6);
});

test("tools, typed G-code, probing and offsets agree with the console", async (t) => {
  const shop = await Shop.open(t);
  const panel = await shop.operator();
  await panel.press("Tools");
  await panel.labelled("Tool number").fill("7");
  await panel.labelled("Length, mm").fill("12,5");
  await panel.press("Save sizes");
  await panel.alerts("Length: give a number");
  await panel.labelled("Length, mm").fill("12.5");
  await panel.press("Save sizes", "T7");
  assert.match(shop.console("tools"), /7 +12.5000/);

  await panel.type("G0 X5000");
  await panel.alerts(/travel/);
  await panel.type("G0 X25 Y0 Z45");
  await panel.shows("Machine Z", "45.000");
  await panel.shows("State", "idle");
  await panel.press("Tools", "T99", "Is in the spindle");
  await panel.shows("Work Z", "-5.000");

  // The presets' simulated block has its top at Z -10.
  await panel.press("Offsets", "G56", "Probe");
  await panel.labelled("Correct").selectOption("offset");
  await panel.press("Start probing");
  await panel.page.locator(".note.measurement").waitFor();
  await panel.shows("State", "idle");
  assertNear(Number(shop.console("offsets").match(/G56.*Z (\S+) mm +active/)[1]), -10, 0.005);
  await panel.shows("Work Z", /^(5.00|4.99)/);

  await panel.press("Jog", "Go to reference");
  await panel.shows("Machine X", "0.000");
  await panel.press("Servo");
  await panel.shows("Following error peak", /[1-9]/);
  await panel.shows("Torque peak", /[1-9]/);
});

test("a drawing is cut, and a job that fails its verification cannot be started", async (t) => {
  const shop = await Shop.open(t);
  const circle = "0 SECTION 2 ENTITIES 0 CIRCLE 8 0 10 0 20 0 40 20 0 ENDSEC 0 EOF".replaceAll(" ", "\n");
  shop.put("disc.dxf", `${circle}\n`);
  shop.put("plough.ngc", "G0 X-10 Y5 Z5\nG0 Z-2\nG0 X30\nM2\n");
  shop.put(
    "plough.toml",
    'program = "plough.ngc"\n[stock]\nmin = [0, 0, -5]\nmax = [20, 10, 0]\n[[tool]]\nshape = "flat"\ndiameter = 4\n',
  );
  const panel = await shop.operator();
  await panel.press("Open disc.dxf");
  await panel.shows("Model", /40.0 × 40.0 mm/);
  await panel.labelled("Strategy").selectOption("pocket");
  await panel.labelled("Depth, mm").fill("2");
  await panel.press("Make the paths");
  await panel.jobIsShown();
  await panel.labelled("Time in the job").fill("1000");
  await panel.shows("Showing", /Preview · 2.5[012] cm³ removed/);

  await panel.press("Change operations");
  assert.ok(await panel.button("Start").isDisabled());
  await panel.press("Close", "Open plough.toml");
  await panel.shows("Verdict", /Fails its verification/);
  await panel.page.getByText(/plough.ngc:3.*rapid/).waitFor();
  assert.ok(await panel.button("Start").isDisabled());
});

test("names and comments are shown as text, and a file is replaced only when the operator says so", async (t) => {
  const shop = await Shop.open(t);
  const [name, comment] = ["<img src=x onerror=document.title=1>.ngc", "<b id=bold>bold</b>"];
  const path = join(shop.folder, name);
  writeFileSync(path, `(${comment})\nG0 X1\nM2\n`);
  const panel = await shop.operator();
  const { page } = panel;
  await panel.drop(path);
  await page.getByRole("banner").getByText(name).waitFor();
  await panel.press("Program");
  await page.getByText(comment).waitFor();

  writeFileSync(path, `G0 X2 ${comment}\n`);
  await panel.drop(path);
  await panel.alerts(name);
  assert.match(readFileSync(join(shop.folder, "jobs", name), "utf8"), /X1/);
  await panel.press("Replace");
  await panel.shows("Verdict", /Refused/);
  await page.getByText(comment).waitFor();
  assert.equal(await page.locator("img, #bold").count(), 0);
  assert.equal(await page.title(), "dmac");
});
