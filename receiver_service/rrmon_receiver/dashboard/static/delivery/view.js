// One delivery: its figures now, its history, and where in the picture the damage is.

import { get, orNull } from "../common/api.js";
import { hasEnded } from "../common/condition.js";
import { h } from "../common/dom.js";
import { Charts } from "./charts.js";
import { EventList } from "./events.js";
import { Facts } from "./facts.js";
import { Heading } from "./heading.js";
import { History } from "./history.js";
import { Picture } from "./picture.js";
import { Timeline } from "./timeline.js";

export class DeliveryView {
  #id;
  #parts;
  #history;

  // `hurry` asks for a refresh at once.
  constructor(id, hurry) {
    const picture = new Picture(id, hurry);
    const timeline = new Timeline(hurry);
    const charts = new Charts(id, timeline, (time) => picture.pin(time));
    const events = new EventList((event) => {
      timeline.showAround(event.start_s, event.end_s);
      picture.pin((event.start_s + event.end_s) / 2);
    });
    const heading = new Heading(id, hurry);
    const facts = new Facts();
    this.#id = this.title = id;
    this.#history = new History(id);
    this.#parts = { picture, timeline, charts, events, heading, facts };
    this.element = h(
      "div.delivery.loading",
      heading.element,
      facts.warnings,
      facts.figures,
      h("section.card.history", timeline.element, charts.element),
      h("aside", picture.element, events.element, facts.details),
    );
  }

  async refresh(signal) {
    const { picture, timeline, charts, events, heading, facts } = this.#parts;
    const delivery = await get(`deliveries/${this.#id}`).catch(orNull);
    signal.throwIfAborted();
    this.element.classList.toggle("loading", !delivery);
    if (!delivery) {
      heading.showMissing();
      return 5000;
    }
    const { items: family } = await get("overview", { reference: delivery.reference });
    heading.update(
      delivery,
      family.find((item) => item.id === this.#id),
    );
    facts.update(delivery);
    timeline.update(delivery);
    const history = await this.#history.load(delivery, delivery.reference ? family : [], timeline.range);
    signal.throwIfAborted();
    charts.update(history);
    events.update(history, delivery);
    picture.update(delivery);
    charts.mark(picture.pinned);
    return hasEnded(delivery) ? 5000 : 1000;
  }

  close() {
    this.#parts.charts.close();
  }
}
