// What the page shows must be true of the machine and its files.

import assert from "node:assert/strict";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Shop, eventually, example } from "./rig.mjs";

async function operate(shop) {
  const panel = await shop.operator();
  return panel;
}

for (const [machine, move] of [
  ["mill", "G0 X5 Y6 Z7"],
  ["trunnion", "G0 X5 Y6 Z7 A20 C30"],
]) {
  test(`on a ${machine}, typing the machine position into G53 moves nothing`, async (t) => {
    const shop = await Shop.open(t, machine);
    shop.console("tool 3 --length 70", "set-tool 3");
    const panel = await operate(shop);
    await panel.type(move);
    await panel.shows("Work Z", "7.000");
    const before = await shop.rest();
    assert.deepEqual(before, [5, 6, 77]);
    const words = ["X", "Y", "Z"].map(async (axis) => axis + (await panel.labelled(`Machine ${axis}`).textContent()));
    await panel.type(`G53 G0 ${(await Promise.all(words)).join(" ")}`);
    assert.deepEqual(await shop.rest(), before);
    assert.equal(await panel.page.getByRole("alert").count(), 0);
  });
}

test("a length in force that is not the loaded tool's is flagged, and an unknown one is not zero", async (t) => {
  const shop = await Shop.open(t);
  shop.console("tool 3 --length 70", "set-tool 3");
  const panel = await operate(shop);
  await panel.type("G43.1 Z20");
  await panel.alerts("T3 is 70.000 mm long, but 20.000 mm is in force");
  await panel.press("Tools");
  await panel.labelled("Tool number").fill("4");
  await panel.press("Is in the spindle");
  await panel.shows("Tool detail", "L unknown");
  assert.equal(await panel.page.getByText("is in force").count(), 0);

  // Nobody knows whether the operator had changed the tool by then.
  await panel.type("T3 M6");
  await panel.alerts("load tool 3");
  await panel.press("Stop");
  await panel.shows("Tool now", "?");
  await panel.alerts("not known which tool is in the spindle");
  await panel.press("Tools", "T3", "Is in the spindle");
  await panel.shows("Tool detail", "L 70.000 mm");
});

test("MDI's modes are always in view, last through a reload, and do not pass to the next operator", async (t) => {
  const shop = await Shop.open(t);
  const first = await operate(shop);
  await first.type("G20 G91 G0 X1");
  await first.shows("Machine X", "25.400");
  await first.press("Job");
  await first.page.reload();
  await first.button("Release control").waitFor();
  assert.deepEqual(await first.labelled("MDI modes").locator("b").allTextContents(), ["G20", "G91"]);

  // The line that is running at the hand-over must not bring them back at its end.
  await first.type("G0 X1 M0");
  const next = await shop.panel();
  await next.alerts("the program has stopped");
  await next.shows("Machine X", "50.800");
  await next.press("Take control", "Take it", "Resume");
  await next.shows("MDI modes", /G21.*G90/);
  await next.type("G0 X1");
  await next.shows("Machine X", "1.000");
});

test("a verdict goes when the job's file, model or subprogram changes or is deleted", async (t) => {
  const shop = await Shop.open(t);
  shop.put("cut.ngc", "M3 S5000\nG0 X-10 Y5 Z5\nG1 Z-1 F3000\no<slot> call\nG0 Z5\nM2\n");
  const slot = (x) => shop.put("slot.ngc", `o<slot> sub\nG1 X${x}\no<slot> endsub\nM2\n`);
  slot(30);
  const stock = '[stock]\nmin = [0, 0, -5]\nmax = [20, 10, 0]\n[[tool]]\nshape = "flat"\ndiameter = 4\n';
  shop.put("cut.toml", `program = "cut.ngc"\n${stock}`);
  const panel = await operate(shop);
  for (const [change, cause] of [
    [() => slot(40), "slot.ngc: the file has changed"],
    [() => shop.put("cut.toml", `program = "cut.ngc"\n\n${stock}`), "cut.toml: the file has changed"],
    [() => rmSync(join(shop.folder, "jobs/cut.ngc")), "cut.ngc: the file is gone"],
  ]) {
    await panel.openJob("cut.toml");
    await panel.page.getByText("verified").waitFor();
    change();
    await panel.page.getByText(cause).waitFor();
    // A touch-off checks the open job again, and must not take the new file in unasked.
    shop.console(`touch-off Y${cause.length / 100}`);
    await panel.shows("Work Y", (cause.length / 100).toFixed(3));
    await panel.shows("Verdict", "Changed since its check");
    assert.equal(await panel.page.getByText("verified").count(), 0);
    assert.ok(await panel.button("Start").isDisabled());
    await panel.page.getByText("0:00 / 0:00").waitFor();
  }
});

test("a five-axis job that was stopped while leaning goes on as Ready, and never as Refused", async (t) => {
  const shop = await Shop.open(t, "trunnion");
  shop.put(
    "lean.ngc",
    "M3 S5000\nG0 X0 Y0 Z20.\nG43.4 H0\nG0 X0 Y0 Z20. A30. C0\nG1 X10 F600\nM0\nG1 X20\nG0 A0\nM2\n",
  );
  const panel = await operate(shop);
  await panel.openJob("lean.ngc");
  await panel.press("Start");
  await panel.alerts("the program has stopped");
  await panel.press("Stop");
  await panel.shows("State", "idle");

  // Out of the machine's reach the job is refused, and then nothing makes it cut.
  const stopped = await shop.rest();
  shop.console("offset G54 X5000");
  await panel.shows("Verdict", "Refused");
  assert.ok(await panel.button("Go on there").isDisabled());
  assert.deepEqual(await shop.rest(), stopped);

  shop.console("offset G54 X0");
  await panel.page.getByText("it can go on where it was cut short").waitFor();
  await panel.press("Go on there", "Go on");
  await panel.alerts("the program has stopped");
  await panel.shows("Verdict", /^Ready/);
  await panel.press("Resume");
  await panel.shows("Run", /Finished/);
  await panel.shows("Work X", "20.000");
});

test("a page with no control changes no file, and says so", async (t) => {
  const shop = await Shop.open(t);
  shop.put("a.ngc", "G0 X1\nM2\n");
  const paths = ["a.ngc", "b.ngc"].map((name) => join(shop.folder, name));
  for (const path of paths) writeFileSync(path, "G0 X9\nM2\n");
  const watcher = await shop.panel();
  await watcher.drop(...paths);
  await watcher.alerts("Nothing was sent");
  for (const name of ["Upload a job or a model", "Delete a.ngc"]) assert.ok(await watcher.button(name).isDisabled());
  assert.match(readFileSync(join(shop.folder, "jobs/a.ngc"), "utf8"), /X1/);
  assert.ok(!existsSync(join(shop.folder, "jobs/b.ngc")));
});

test("several tools each need their number, which the job then asks for", async (t) => {
  const shop = await Shop.open(t);
  const panel = await operate(shop);
  await panel.drop(example("models/demo.step"));
  await panel.shows("Model", /mm/);
  await panel.labelled("Tool").selectOption("5");
  await panel.press("Add an operation");
  await panel.labelled("Scallop, mm").fill("0.3");
  await panel.press("Make the paths");
  await panel.alerts('Operation 2, Tool: the job has several tools, so "In the spindle" does not say which');
  await panel.labelled("Tool").selectOption("3");
  await panel.labelled("Feed, mm/min").fill("1000500");
  await panel.press("Make the paths");
  await panel.alerts("Operation 2, Feed: that is more than the machine can do");
  await panel.labelled("Feed, mm/min").fill("500");
  await panel.press("Make the paths", "Start");
  await panel.alerts("load tool 5");
});

test("the form describes a tool, and the verdict heeds it", async (t) => {
  const shop = await Shop.open(t);
  const panel = await operate(shop);
  await panel.drop(example("models/demo.step"));
  await panel.shows("Model", /mm/);
  await panel.labelled("Stock is held").selectOption("below");
  const fields = {
    "Stock under, mm": "5",
    "Below the foot, mm": "2",
    "Flute length, mm": "8",
    Flutes: "3",
    "Stickout, mm": "8",
    "Holder ⌀, mm": "30",
    "Holder length, mm": "40",
    "Deepest slot, mm": "6",
    "Most a tooth, mm": "0.2",
  };
  for (const [label, text] of Object.entries(fields)) await panel.labelled(label).fill(text);
  await panel.press("Make the paths");
  await panel.shows("Verdict", /^Fails/);
  await panel.page.locator(".note.error", { hasText: "holder" }).first().waitFor();
  await panel.press("Change operations");
  for (const label of ["Flute length, mm", "Stickout, mm"]) await panel.labelled(label).fill("25");
  await panel.press("Make the paths");
  await panel.shows("Verdict", /^Ready/);
});

test("a warm machine waits at the panel's tool changes and program stops", async (t) => {
  const shop = await Shop.open(t);
  shop.put("a.ngc", "G0 X1\nT2 M6\nG0 X2\nM0\nG0 X3\nM1\nG0 X4\nM2\n");
  const panel = await operate(shop);
  await panel.openJob("a.ngc");
  await panel.press("Stop at M1", "Start");
  for (const x of [1, 2, 3]) {
    await panel.shows("Machine X", `${x}.000`);
    await panel.alerts(x === 1 ? "load tool 2" : "the program has stopped");
    assert.deepEqual(await shop.rest(), [x, 0, 0]);
    await panel.press("Resume");
  }
  await panel.shows("Run", /Finished/);
});

test("a job that feeds with the spindle stopped runs only as a dry run, which starts no spindle", async (t) => {
  const shop = await Shop.open(t);
  shop.put("a.ngc", "M3 S5000 M8\nG1 X1 F3000\nM0\nM5\nG1 X2\nM2\n");
  const panel = await operate(shop);
  await panel.press("Open a.ngc");
  await panel.shows("Verdict", "Refused");
  await panel.press("Dry run");
  await panel.shows("Verdict", /^Ready for a dry run/);
  await panel.press("Start dry");
  await panel.alerts("The spindle stays off");
  await panel.press("Run");
  await panel.alerts("the program has stopped");
  await panel.shows("Spindle now", "off");
  await panel.press("Resume");
  await panel.shows("Run", /Finished/);
  assert.deepEqual(await shop.rest(), [2, 0, 0]);
});

test("while Dry run is selected, a real run that was cut short cannot go on", async (t) => {
  const shop = await Shop.open(t);
  shop.put("a.ngc", "M3 S5000\nG0 X0 Y0 Z5\nG1 Z0 F3000\nM0\nG1 X2\nM0\nM2\n");
  const panel = await operate(shop);
  await panel.openJob("a.ngc");
  await panel.press("Start");
  await panel.alerts("the program has stopped");
  await panel.press("Stop", "Dry run");
  await panel.shows("Verdict", /^Ready for a dry run/);
  await panel.page.getByText(/The real run of a.ngc was cut short.*switch Dry run off/).waitFor();
  assert.ok(await panel.button("Go on there").isDisabled());
  await panel.press("Dry run");
  await panel.shows("Verdict", /^Ready\d/);
  await panel.press("Go on there");
  await panel.alerts("This is a real cut");
  await panel.press("Go on");
  await panel.alerts("the program has stopped");
  await panel.press("Resume");
  await panel.shows("Machine X", "2.000");
  await panel.shows("Spindle now", "5000");
});

test("with no --state, offsets and tools outlast the server", async (t) => {
  const shop = await Shop.withoutController(t);
  const panel = await operate(shop);
  await panel.press("Offsets");
  await panel.labelled("X, mm").fill("12.5");
  await panel.press("Set the zero", "Tools");
  await panel.labelled("Length, mm").fill("40");
  await panel.press("Save sizes");
  await panel.shows("T1", /40.000/);
  await shop.endLastProcess();
  await shop.serve(shop.url.host);
  await panel.page.getByText("Watching: nobody has control").waitFor();
  await panel.shows("T1", /40.000/);
  await panel.press("Offsets");
  await eventually(async () => (await panel.labelled("G54").textContent()).includes("12.500"));
});
