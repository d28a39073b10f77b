// A delivery's figures, warnings and particulars, in plain words.

import { secondsSince } from "../common/api.js";
import { hasEnded } from "../common/condition.js";
import { h, render } from "../common/dom.js";
import { UNKNOWN, age, figure, fixed, sentence, timecode } from "../common/format.js";
import { icon } from "../common/icons.js";

const ALIGNMENTS = {
  locked: ["Locked", "frames are matched by content"],
  still: ["By time", "the picture is too still to tell"],
  searching: ["Searching", "no match found yet"],
  no_match: ["No match", "this is not the reference"],
  no_reference: ["No reference", "nothing to compare with"],
  off: ["Off", "frames are paired in order"],
};

export class Facts {
  figures = h("dl.figures");
  warnings = h("ul.warnings");
  #details = h("dl.details");
  details = h("section.card", h("h2", "Details"), this.#details);

  update(delivery) {
    render(this.figures, figuresOf(delivery), (figures) =>
      figures.map(([name, value, unit, note]) =>
        h(
          "div.card",
          h("dt", name),
          h("dd", h("b", value), unit && value !== UNKNOWN ? ` ${unit}` : null),
          h("dd.note", note),
        ),
      ),
    );
    render(this.warnings, warningsOf(delivery), (warnings) =>
      warnings.map(([level, text]) =>
        h("li", { "data-level": level }, icon(level), h("span", sentence(text))),
      ),
    );
    render(this.#details, detailsOf(delivery), (rows) =>
      rows.flatMap(([name, value]) => [h("dt", name), h("dd", value)]),
    );
  }
}

function figuresOf(delivery) {
  const { result, latest_second: latest } = delivery;
  const pools = result?.quality_pools;
  const [alignment, meaning] = ALIGNMENTS[result?.alignment.state] ?? [UNKNOWN, "not begun"];
  const overall = [
    "Overall quality",
    fixed(result?.quality, 1),
    "",
    latest ? `over ${timecode(latest.time_s + 1)}` : "no scores yet",
  ];
  const worstAt = pools?.worst_seconds.length ? `at ${timecode(pools.worst_seconds[0].time_s)}` : "";
  const worst = ["Worst second", fixed(pools?.minimum, 1), "", worstAt];
  const now = ["Quality now", fixed(latest?.quality, 1), "", "0 to 100, higher is better"];
  return [
    ...(hasEnded(delivery) ? [overall, worst] : [now, overall]),
    ["Score", figure(result?.score), "", result ? `${result.model}, overall` : ""],
    delivery.live
      ? ["Delay", fixed(result?.alignment.delay_s, 1), "s", "behind the reference"]
      : [
          "Frames scored",
          fixed(result?.frames.scored),
          "",
          result ? `of ${result.frames.delivered} delivered` : "",
        ],
    ["Side channel", fixed(result?.side_channel_kbps), "kbit/s", result ? `${result.mode} mode` : ""],
    ["Alignment", alignment, "", meaning],
  ];
}

function warningsOf({ error, waiting_for: awaited, result }) {
  const shed = result?.frames.shed;
  return [
    error && ["fault", error],
    awaited && ["unknown", `Waiting for ${awaited}`],
    shed && ["unknown", `${shed} frames were not looked at, because the receiver could not keep up`],
    ...(result?.warnings ?? []).map((warning) => ["warning", warning]),
  ].filter(Boolean);
}

function detailsOf(delivery) {
  const { result } = delivery;
  const counts = Object.entries(result?.frames ?? {}).filter(([name, count]) => count || name === "scored");
  const offset = result?.alignment.offset_s ?? null;
  const idle = secondsSince(delivery.updated_at);
  return [
    ["State", sentence(delivery.state) + (delivery.live && !hasEnded(delivery) ? ", live" : "")],
    ["Reference", delivery.reference ?? "None: judged blind"],
    ["Source", delivery.source ?? "Sent to the receiver"],
    ["Frames", counts.map(([name, count]) => `${count} ${name}`).join(", ")],
    ["Starts at", offset !== null && `${offset.toFixed(2)} s of the reference`],
    ["Calibrated", (result?.calibrated ?? null) !== null && figure(result.calibrated)],
    ["Created", new Date(delivery.created_at).toLocaleString()],
    ["Last change", idle >= 120 && `${age(idle)} ago`],
  ].filter(([, value]) => value);
}
