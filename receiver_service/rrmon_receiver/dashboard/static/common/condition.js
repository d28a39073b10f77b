// How a delivery is doing, in a word and a level. "Measured as bad" is never mixed with "could not measure".

import { secondsSince } from "./api.js";
import { h } from "./dom.js";
import { age, sentence } from "./format.js";
import { icon } from "./icons.js";

// Worst first.
export const LEVELS = { fault: "Fault", warning: "Degraded", unknown: "Not measured", good: "Good" };
const POOR_BELOW = 50;
export const FAIR_BELOW = 70;
const SILENT_AFTER_S = 30;
const EVENT_LINGERS_S = 10;

// Statuses of a second, and kinds of event.
const KINDS = {
  freeze: ["Freeze", "fault"],
  black: ["Black", "fault"],
  mismatch: ["Wrong picture", "fault"],
  corrupt: ["Corrupt", "fault"],
  no_signal: ["No signal", "fault"],
  drop: ["Dropped frames", "warning"],
  resolution_change: ["Size change", "unknown"],
  no_reference: ["No reference", "unknown"],
  shed: ["Overloaded", "unknown"],
  blind: ["Judged blind", "unknown"],
};

export function describeKind(kind) {
  const [word, level] = KINDS[kind] ?? [sentence(kind.replaceAll("_", " ")), "unknown"];
  return { word, level };
}

export const hasEnded = ({ state }) => ["done", "stopped", "failed"].includes(state);

// From an item of the overview.
export function conditionOf(delivery) {
  if (delivery.state === "failed") return { word: "Failed", level: "fault", reason: delivery.error };
  if (hasEnded(delivery)) return byQuality(delivery.quality);
  const reason = delivery.waiting_for && `Waiting for ${delivery.waiting_for}`;
  const silence = delivery.live && delivery.scored_at ? secondsSince(delivery.scored_at) : 0;
  if (silence > SILENT_AFTER_S) {
    return {
      word: "No new scores",
      level: "unknown",
      isOld: true,
      reason: reason ?? `The last came ${age(silence)} ago`,
    };
  }
  if (delivery.status === null) {
    const word = delivery.state === "running" ? "Starting" : sentence(delivery.state);
    return { word, level: "unknown", reason };
  }
  return { ...(delivery.status === "ok" ? byPicture(delivery) : describeKind(delivery.status)), reason };
}

// A fault that is over in an instant would be missed if it showed no longer than it lasted.
function byPicture({ quality, last_event: event, time_s: now, alerts }) {
  const condition = byQuality(quality);
  if (condition.level !== "good") return condition;
  const isRecent =
    event && describeKind(event.kind).level !== "unknown" && now - event.end_s < EVENT_LINGERS_S;
  if (isRecent) return { word: "Recent fault", level: "warning" };
  return alerts.length ? { word: "Alert", level: "warning" } : condition;
}

function byQuality(quality) {
  if (quality === null) return { word: "Not measured", level: "unknown" };
  if (quality < POOR_BELOW) return { word: "Poor", level: "fault" };
  return quality < FAIR_BELOW ? { word: "Fair", level: "warning" } : { word: "Good", level: "good" };
}

export const badge = ({ word, level }) => h("span.badge", { "data-level": level }, icon(level), word);
