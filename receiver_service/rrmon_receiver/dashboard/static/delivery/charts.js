// The charts of one delivery, which share a range, a cursor and the shading of events.

import { h } from "../common/dom.js";
import { age, figure, fixed } from "../common/format.js";
import { Chart } from "./chart.js";

export class Charts {
  #id;
  #charts;
  #history = null;
  #marked = null;
  #redraw = () => this.#all.forEach((chart) => chart.redraw());

  constructor(id, timeline, onPick) {
    const shared = {
      timeline,
      onPick,
      overlay: () => ({ events: this.#history.events, marked: this.#marked }),
    };
    this.#id = id;
    this.#charts = {
      quality: new Chart("tall", {
        ...shared,
        top: 100,
        namesEvents: true,
        format: (value) => fixed(value, 1),
      }),
      score: new Chart("middling", { ...shared, format: figure }),
      delay: new Chart("short", { ...shared, format: (value) => fixed(value, 2) }),
      kbps: new Chart("short", { ...shared, format: fixed }),
    };
    this.element = h(
      "div.charts",
      this.#all.map((chart) => chart.element),
    );
    window.addEventListener("themechange", this.#redraw);
  }

  get #all() {
    return Object.values(this.#charts);
  }

  update(history) {
    if (history === this.#history) return;
    this.#history = history;
    const { quality, score, delay, kbps } = this.#charts;
    const { range, times, step, renditions } = history;
    const grain = step > 1 ? `the worst of every ${step < 600 ? `${step} s` : age(step)}` : "by second";
    const lines = [{ label: this.#id, values: history.quality }];
    lines.push(...renditions.map(({ id, quality: values }) => ({ label: id, values })));
    quality.show("Quality", grain, range, times, lines);
    const title = history.model ? `Score, ${history.model}` : "Score";
    const terms = frameLines(history.frames);
    if (terms.length)
      score.show(
        title,
        "by frame",
        range,
        history.frames.map((row) => row.time_s),
        terms,
      );
    else score.show(title, grain, range, times, [{ label: "score", values: history.score }]);
    delay.element.hidden = !history.isLive;
    delay.show("Delay", "", range, times, [{ label: "s", values: history.delay }]);
    kbps.show("Side channel", "", range, times, [{ label: "kbit/s", values: history.kbps }]);
  }

  mark(time) {
    if (time === this.#marked) return;
    this.#marked = time;
    this.#redraw();
  }

  close() {
    window.removeEventListener("themechange", this.#redraw);
    for (const chart of this.#all) chart.close();
  }
}

function frameLines(frames) {
  const lines = ["spatial", "temporal"].map((label) => ({ label, values: frames.map((row) => row[label]) }));
  return lines.filter(({ values }) => values.some((value) => value !== null));
}
