// The events of the range on show, newest first. Choosing one zooms to it.

import { describeKind } from "../common/condition.js";
import { h, render } from "../common/dom.js";
import { duration, timecode } from "../common/format.js";
import { icon } from "../common/icons.js";

const MOST_LISTED = 100;

export class EventList {
  #onChoose;
  #list = h("div.events");
  element = h("section.card", h("h2", "Events"), this.#list);

  constructor(onChoose) {
    this.#onChoose = onChoose;
  }

  update({ events, hasMoreEvents }, delivery) {
    const remark = remarkOn(events.length, hasMoreEvents, delivery);
    render(this.#list, [events.slice(-MOST_LISTED).reverse(), remark], ([listed]) => [
      remark && h("p.note", remark),
      ...listed.map((event) => this.#row(event)),
    ]);
  }

  #row(event) {
    const { word, level } = describeKind(event.kind);
    const length = event.end_s - event.start_s;
    return h(
      "button",
      {
        type: "button",
        "data-level": level,
        "data-key": `${event.kind} ${event.start_s}`,
        onclick: () => this.#onChoose(event),
      },
      icon(level),
      h("b", word),
      h("span", length ? duration(length) : ""),
      h("span", timecode(event.start_s, 1)),
    );
  }
}

function remarkOn(count, hasMore, delivery) {
  if (hasMore) return `Only the first ${count} events of this range are shaded. Zoom in to see the rest.`;
  if (count > MOST_LISTED) return `The last ${MOST_LISTED} of ${count} in this range.`;
  if (count) return null;
  return delivery.last_event
    ? `None in this range. The last was at ${timecode(delivery.last_event.start_s)}.`
    : "None.";
}
