// The last minute of a delivery's quality, as a small chart.

import { FAIR_BELOW } from "../common/condition.js";
import { svg } from "../common/dom.js";

export class Trend {
  #area = svg("path.area");
  #line = svg("path.line");
  #guide = svg("path.guide");
  element = svg(
    "svg.trend",
    { preserveAspectRatio: "none", "aria-hidden": "true" },
    this.#guide,
    this.#area,
    this.#line,
  );

  // The newest of `slots` seconds is at the right edge, and what was not measured is a gap.
  draw(qualities, slots) {
    let [line, area, run] = ["", "", []];
    for (const [x, quality] of [...qualities, null].entries()) {
      if (quality !== null) {
        if (!run.length) run.push(`${x} ${100 - quality}`);
        run.push(`${x + 1} ${100 - quality}`);
      } else if (run.length) {
        line += `M${run.join("L")}`;
        area += `M${run.join("L")}V104H${x - run.length + 1}Z`;
        run = [];
      }
    }
    const left = qualities.length - slots;
    this.element.setAttribute("viewBox", `${left} -4 ${slots} 108`);
    this.#guide.setAttribute("d", `M${left} ${100 - FAIR_BELOW}h${slots}`);
    this.#line.setAttribute("d", line);
    this.#area.setAttribute("d", area);
  }
}
