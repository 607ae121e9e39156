// Checks that a screen fits every size of display. SCREENSHOTS names a folder to keep pictures of them in.

import assert from "node:assert/strict";
import { join } from "node:path";
import { DESK, SMALL_TABLET, TABLET } from "./rig.mjs";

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

export async function look(panel, screen) {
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
