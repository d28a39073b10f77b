// One delivery on the wall.

import { getPicture } from "../common/api.js";
import { badge, conditionOf, describeKind, hasEnded } from "../common/condition.js";
import { h, render, setText } from "../common/dom.js";
import { addressOf, age, duration, fixed, labelTexts, sentence, timecode } from "../common/format.js";
import { icon } from "../common/icons.js";
import { Trend } from "./trend.js";

const TREND_SECONDS = 60;
const RESORT_AFTER_POINTS = 4;
const PICTURE_EVERY_MS = 1900;

export class Tile {
  // The quality by which it is sorted. It lags, so that near equals do not swap places every second.
  standing = -Infinity;
  #isInSight = false;
  #picture = h("canvas", { width: 320, height: 180 });
  #pictureOf = { time: null, askedAt: 0 };
  #marks = h("div.marks");
  #badge = h("div.status");
  #quality = h("b");
  #trend = new Trend();
  #note = h("p.note");
  #labels = h("p.labels");

  constructor(id) {
    this.element = h(
      "a.tile",
      { href: addressOf(id), "data-id": id },
      h("h3", { title: id }, id),
      this.#badge,
      h("div.screen", this.#picture),
      this.#marks,
      h("p.quality", h("span.unseen", "Quality "), this.#quality),
      this.#trend.element,
      this.#note,
      this.#labels,
    );
  }

  update(delivery) {
    const condition = conditionOf(delivery);
    const quality = condition.isOld ? null : delivery.quality;
    const isFirst = !this.delivery;
    Object.assign(this, { delivery, condition, quality });
    if (hasEnded(delivery) || Math.abs((quality ?? -1) - this.standing) > RESORT_AFTER_POINTS) {
      this.standing = quality ?? -1;
    }
    if (this.element.dataset.level !== condition.level) this.element.dataset.level = condition.level;
    render(this.#badge, { word: condition.word, level: condition.level }, badge);
    if (isFirst || this.#isInSight) this.#drawFigures();
  }

  // Of hundreds of tiles, most are out of sight. Their figures can wait until they come near.
  setInSight(isInSight) {
    this.#isInSight = isInSight;
    if (isInSight) this.#drawFigures();
  }

  #drawFigures() {
    const { delivery, condition, quality } = this;
    render(this.#marks, [activity(delivery), delivery.alerts], ([word, alerts]) => [
      h("span", word),
      ...alerts.map((name) => h("span.firing", { title: name }, icon("alert"), h("span", name))),
    ]);
    render(this.#labels, labelTexts(delivery.labels), (texts) => texts.map((text) => h("span.label", text)));
    setText(this.#quality, fixed(quality));
    setText(this.#note, sentence(condition.reason ?? lastEvent(delivery)));
    this.#note.title = this.#note.textContent;
    this.#picture.classList.toggle("old", Boolean(condition.isOld) || delivery.status === "no_signal");
    this.#trend.draw(delivery.trend, hasEnded(delivery) ? delivery.trend.length : TREND_SECONDS);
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
