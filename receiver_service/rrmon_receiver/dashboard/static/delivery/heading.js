// A delivery's name and condition, and the buttons that end it.

import { send } from "../common/api.js";
import { badge, conditionOf, hasEnded } from "../common/condition.js";
import { h, render } from "../common/dom.js";
import { labelTexts, sentence } from "../common/format.js";
import { icon } from "../common/icons.js";
import { wallAddress } from "../wall/filter.js";

const ENDINGS = {
  stop: { verb: "Stop", effect: "Its scores are kept, but it cannot be started again under this name." },
  delete: { verb: "Delete", effect: "Its scores, events and pictures are removed for good." },
};

export class Heading {
  #id;
  #hurry;
  #about = h("div.about");
  #action = h("div.action");

  constructor(id, hurry) {
    this.#id = id;
    this.#hurry = hurry;
    const back = h("a.button", { href: wallAddress }, icon("left"), "Wall");
    this.element = h("header.heading", back, h("h1", id), this.#about, this.#action);
  }

  update(delivery, summary) {
    const condition = summary && conditionOf(summary);
    const about = [
      condition && { word: condition.word, level: condition.level },
      summary?.alerts ?? [],
      labelTexts(delivery.labels),
    ];
    render(this.#about, about, ([shown, alerts, labels]) => [
      shown && badge(shown),
      ...alerts.map((name) => h("span.firing", icon("alert"), name)),
      ...labels.map((text) => h("span.label", { title: text }, text)),
    ]);
    render(this.#action, hasEnded(delivery) ? "delete" : "stop", (ending) =>
      h(
        "button",
        { type: "button", "data-key": "end", onclick: () => this.#confirm(ending) },
        ENDINGS[ending].verb,
      ),
    );
  }

  showMissing() {
    render(this.#about, null, () => "There is no delivery of this name. It may have been deleted.");
    render(this.#action, null, () => null);
  }

  #confirm(ending) {
    const { verb, effect } = ENDINGS[ending];
    const problem = h("p.problem", { role: "alert" });
    const onsubmit = async (event) => {
      event.preventDefault();
      try {
        await this.#end(ending);
        dialog.close();
      } catch (error) {
        problem.textContent = sentence(error.message);
      }
    };
    const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
    const form = h("form", { onsubmit }, h("h2", `${verb} ${this.#id}?`), h("p", effect), problem);
    const dialog = h("dialog", { "aria-label": verb, onclose: () => dialog.remove() }, form);
    form.append(h("footer", cancel, h("button.danger", verb)));
    this.element.append(dialog);
    dialog.showModal();
  }

  async #end(ending) {
    if (ending === "stop") {
      await send("POST", `deliveries/${this.#id}/stop`);
      this.#hurry();
    } else {
      await send("DELETE", `deliveries/${this.#id}`);
      location.hash = wallAddress;
    }
  }
}
