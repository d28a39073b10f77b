// The stretch of a delivery's timeline that is on show, and the buttons that change it.

import { hasEnded } from "../common/condition.js";
import { h, setText } from "../common/dom.js";
import { timecode } from "../common/format.js";
import { icon } from "../common/icons.js";

const SPANS = { "10 s": 10, "1 min": 60, "10 min": 600, "1 h": 3600, "1 day": 86400, All: Infinity };
const SHORTEST_S = 0.25;
const LIVE_SPAN_S = 60;

export class Timeline {
  #onChange;
  #end = 1;
  #span = null;
  #to = null; // null follows the newest second
  #caption = h("span.range");
  #presets = Object.entries(SPANS).map(([name, span]) =>
    h("button", { type: "button", "data-span": span, onclick: () => this.#set(span, this.#to) }, name),
  );
  #latest = h("button", { type: "button", onclick: () => this.#set(this.#span, null) }, "Latest");

  constructor(onChange) {
    const tool = (name, label, onclick) =>
      h("button", { type: "button", "aria-label": label, title: label, onclick }, icon(name));
    this.#onChange = onChange;
    this.element = h(
      "div.toolbar",
      h("div.group", { role: "group", "aria-label": "Length of time shown" }, this.#presets),
      h(
        "div.group",
        tool("left", "Earlier", () => this.#pan(-0.5)),
        tool("minus", "Zoom out", () => this.zoom(3)),
        tool("plus", "Zoom in", () => this.zoom(1 / 3)),
        tool("right", "Later", () => this.#pan(0.5)),
        this.#latest,
      ),
      this.#caption,
    );
  }

  get range() {
    const span = Math.min(this.#span ?? Infinity, this.#end);
    const to = Math.max(span, Math.min(this.#to ?? Infinity, this.#end));
    return { from: to - span, to };
  }

  update(delivery) {
    this.#end = (delivery.latest_second?.time_s ?? 0) + 1;
    if (delivery.latest_second) this.#span ??= delivery.live && !hasEnded(delivery) ? LIVE_SPAN_S : Infinity;
    this.#describe();
  }

  show(from, to) {
    const span = Math.max(to - from, SHORTEST_S);
    this.#set(span, (from + to + span) / 2);
  }

  showAround(start, end) {
    const margin = Math.max(2, (end - start) / 2);
    this.show(start - margin, end + margin);
  }

  zoom(factor) {
    const { from, to } = this.range;
    const span = Math.max((to - from) * factor, SHORTEST_S);
    this.#set(span >= this.#end ? Infinity : span, this.#to && (from + to + span) / 2);
  }

  #pan(share) {
    const { from, to } = this.range;
    const moved = to + share * (to - from);
    this.#set(to - from, moved >= this.#end ? null : moved);
  }

  #set(span, to) {
    this.#span = span;
    this.#to = span === Infinity ? null : to;
    this.#describe();
    this.#onChange();
  }

  #describe() {
    const { from, to } = this.range;
    const digits = to - from < 10 ? 2 : 0;
    for (const button of this.#presets)
      button.setAttribute("aria-pressed", Number(button.dataset.span) === this.#span);
    this.#latest.setAttribute("aria-pressed", this.#to === null);
    setText(this.#caption, `${timecode(from, digits)} to ${timecode(to, digits)}`);
  }
}
