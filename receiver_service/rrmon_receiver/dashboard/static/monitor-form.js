// The form that starts a delivery.

import { get, send } from "./common/api.js";
import { h } from "./common/dom.js";
import { addressOf } from "./common/format.js";

export function initMonitorForm(opener, dialog) {
  const form = dialog.querySelector("form");
  const problem = form.querySelector(".problem");
  const submit = form.querySelector(".primary");
  opener.addEventListener("click", () => {
    problem.textContent = "";
    dialog.showModal();
    suggestReferences(form.querySelector("datalist"));
  });
  form.elements.cancel.addEventListener("click", () => dialog.close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      const delivery = await send("POST", "deliveries", requestOf(form.elements));
      form.reset();
      dialog.close();
      location.hash = addressOf(delivery.id);
    } catch (error) {
      problem.textContent = error.message;
    } finally {
      submit.disabled = false;
    }
  });
}

function requestOf({ source, reference, name, labels }) {
  const lines = labels.value.split("\n").filter((line) => line.trim());
  return {
    source: source.value.trim(),
    reference: reference.value.trim() || undefined,
    id: name.value || undefined,
    labels: Object.fromEntries(lines.map(labelOf)),
  };
}

function labelOf(line) {
  const at = line.indexOf("=");
  if (at < 1) throw new Error(`The label “${line}” is not of the form name=value.`);
  return [line.slice(0, at).trim(), line.slice(at + 1).trim()];
}

async function suggestReferences(list) {
  const { items } = await get("overview").catch(() => ({ items: [] }));
  const references = new Set(items.map((delivery) => delivery.reference).filter(Boolean));
  list.replaceChildren(...[...references].sort().map((value) => h("option", { value })));
}
