// One delivery on the wall.

import { getPicture } from "../common/api.js";
import { FAIR_BELOW, badge, conditionOf, describeKind, hasEnded } from "../common/condition.js";
import { h, render, setText, svg } from "../common/dom.js";
import { UNKNOWN, addressOf, age, duration, fixed, labelTexts, sentence, timecode } from "../common/format.js";
import { icon } from "../common/icons.js";

const TREND_SECONDS = 60;
const RESORT_AFTER_POINTS = 4;
const PICTURE_EVERY_MS = 1900;

export class Tile {
  // The quality by which it is sorted. It lags, so that near equals do not swap places every second.
  standing = -Infinity;
  #picture = h("canvas", { width: 320, height: 180 });
  #pictureOf = { time: null, askedAt: 0 };
  #marks = h("div.marks");
  #badge = h("div.status");
  #quality = h("b");
  #area = svg("path.area");
  #line = svg("path.line");
  #note = h("p.note");
  #labels = h("p.labels");

  constructor(id) {
    const guide = svg("path.guide", { d: `M0 ${100 - FAIR_BELOW}H1` });
    const frame = { viewBox: "0 -4 1 108", preserveAspectRatio: "none", "aria-hidden": "true" };
    this.element = h(
      "a.tile",
      { href: addressOf(id), "data-id": id },
      h("h3", { title: id }, id),
      this.#badge,
      h("div.screen", this.#picture),
      this.#marks,
      h("p.quality", h("span.unseen", "Quality "), this.#quality),
      svg("svg.trend", frame, guide, this.#area, this.#line),
      this.#note,
      this.#labels,
    );
  }

  update(delivery) {
    const condition = conditionOf(delivery);
    const quality = condition.isOld ? null : delivery.quality;
    Object.assign(this, { delivery, condition });
    if (hasEnded(delivery) || Math.abs((quality ?? -1) - this.standing) > RESORT_AFTER_POINTS) {
      this.standing = quality ?? -1;
    }
    if (this.element.dataset.level !== condition.level) this.element.dataset.level = condition.level;
    render(this.#badge, { word: condition.word, level: condition.level }, badge);
    render(this.#marks, [activity(delivery), delivery.alerts], ([word, alerts]) => [
      h("span", word),
      ...alerts.map((name) => h("span.firing", icon("alert"), name)),
    ]);
    render(this.#labels, labelTexts(delivery.labels), (texts) => texts.map((text) => h("span.label", text)));
    setText(this.#quality, quality === null ? UNKNOWN : fixed(Math.floor(quality)));
    setText(this.#note, sentence(condition.reason ?? lastEvent(delivery)));
    this.#note.title = this.#note.textContent;
    this.#drawTrend(delivery.trend, hasEnded(delivery) ? delivery.trend.length : TREND_SECONDS);
  }

  async refreshPicture() {
    const { id, time_s: time } = this.delivery;
    const last = this.#pictureOf;
    if (time === null || time === last.time || Date.now() - last.askedAt < PICTURE_EVERY_MS) return;
    this.#pictureOf = { time, askedAt: Infinity };
    const picture = await getPicture(`deliveries/${id}/thumbnail`).catch(() => null);
    this.#pictureOf.askedAt = Date.now();
    if (!picture) return;
    Object.assign(this.#picture, { width: picture.width, height: picture.height });
    this.#picture.getContext("2d").drawImage(picture, 0, 0);
    picture.close();
  }

  // The newest second is at the right edge, and what was not measured is a gap.
  #drawTrend(trend, slots) {
    const x = (index) => ((slots - trend.length + index) / slots).toFixed(3);
    let [line, area, run] = ["", "", []];
    for (const [index, quality] of [...trend, null].entries()) {
      if (quality !== null) {
        if (!run.length) run.push(`${x(index)} ${100 - quality}`);
        run.push(`${x(index + 1)} ${100 - quality}`);
      } else if (run.length) {
        line += `M${run.join("L")}`;
        area += `M${run.join("L")}V104H${x(index - run.length + 1)}Z`;
        run = [];
      }
    }
    if (this.#line.getAttribute("d") === line) return;
    this.#line.setAttribute("d", line);
    this.#area.setAttribute("d", area);
  }
}

function activity({ state, live, progress }) {
  if (state !== "running") return sentence(state);
  return live ? "Live" : progress === null ? "Running" : `${Math.floor(100 * progress)}% read`;
}

function lastEvent(delivery) {
  const event = delivery.last_event;
  if (!event) return delivery.time_s === null ? "No scores yet" : "No events";
  const length = event.end_s - event.start_s;
  const what = describeKind(event.kind).word + (length ? `, ${duration(length)}` : "");
  if (hasEnded(delivery) || !delivery.live) return `${what}, at ${timecode(event.start_s)}`;
  const since = delivery.time_s + 1 - event.end_s;
  return `${what}, ${since < 1 ? "now" : `${age(since)} ago`}`;
}
