/** Finds the controls that a person could not use, and the panels that run into each other. */
import { join } from "node:path";
import type { Page } from "playwright-core";

export const SIZES = [
  { width: 1024, height: 640 },
  { width: 1280, height: 720 },
  { width: 1920, height: 1080 },
];

/** It runs in the page. A control that is scrolled away within a list or a panel is first scrolled to. */
function findFaults(): string[] {
  const faults: string[] = [];
  const nameOf = (element: Element) =>
    `${element.tagName.toLowerCase()}.${element.getAttribute("class") ?? ""} "${(element.ariaLabel ?? element.textContent).trim().slice(0, 40)}"`;
  const shown = (selector: string) =>
    [...document.querySelectorAll<HTMLElement>(selector)].filter(
      (element) => element.checkVisibility() && !element.closest("[inert]"),
    );
  const page = document.documentElement;
  if (page.scrollWidth > innerWidth || page.scrollHeight > innerHeight) faults.push("the window scrolls");

  for (const panel of shown(".panel, .cockpit, .top-bar")) {
    const { overflowX, overflowY } = getComputedStyle(panel);
    const isTooTall = !/auto|scroll/.test(overflowY) && panel.scrollHeight > panel.clientHeight + 2;
    if (isTooTall || (overflowX !== "scroll" && panel.scrollWidth > panel.clientWidth + 2))
      faults.push(`${nameOf(panel)} overflows`);
  }
  const taskName = document.querySelector<HTMLElement>("[data-testid=task-name] span")!;
  if (taskName.clientWidth < Math.min(taskName.scrollWidth, 70)) faults.push("the task's name is cut short");

  for (const control of shown("button, input, textarea, summary")) {
    const scrolled: [Element, number][] = [];
    for (let box = control.parentElement; box && box !== document.body; box = box.parentElement) {
      if (!/auto|scroll/.test(getComputedStyle(box).overflowY)) continue;
      const [own, outer] = [control.getBoundingClientRect(), box.getBoundingClientRect()];
      scrolled.push([box, box.scrollTop]);
      box.scrollTop += (own.top + own.bottom - outer.top - outer.bottom) / 2;
    }
    const { left, top, width, height } = control.getBoundingClientRect();
    const [inX, inY] = [Math.min(4, width / 2), Math.min(3, height / 2)];
    const points = [
      [left + inX, top + height / 2],
      [left + width - inX, top + height / 2],
      [left + width / 2, top + inY],
      [left + width / 2, top + height - inY],
    ] as const;
    const cover = points
      .slice(0, control.matches("textarea") ? 2 : 4)
      .map(([x, y]) => document.elementFromPoint(x, y))
      .find((found) => !control.contains(found));
    if (cover !== undefined)
      faults.push(`${nameOf(control)} is ${cover ? `under ${nameOf(cover)}` : "off the screen"}`);
    else if (control.matches("button") && control.scrollWidth > control.clientWidth + 2)
      faults.push(`${nameOf(control)} is too narrow for its text`);
    for (const [box, scrollTop] of scrolled) box.scrollTop = scrollTop;
  }
  return faults;
}

/** At each of the three sizes. With REINS_SHOTS set to a folder, a picture of each is kept there. */
export async function layoutFaults(page: Page, name: string): Promise<string[]> {
  const [before, faults] = [page.viewportSize()!, [] as string[]];
  // A notice lies over the page on purpose, and has a button that closes it.
  await page.locator(".toast button").evaluateAll((buttons: HTMLElement[]) => buttons.forEach((one) => one.click()));
  for (const size of SIZES) {
    await page.setViewportSize(size);
    await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
    faults.push(...(await page.evaluate(findFaults)).map((fault) => `${name} at ${size.width}: ${fault}`));
    if (!process.env.REINS_SHOTS) continue;
    await page.waitForTimeout(500);
    await page.screenshot({ path: join(process.env.REINS_SHOTS, `${name}-${size.width}.png`) });
  }
  await page.setViewportSize(before);
  return faults;
}
