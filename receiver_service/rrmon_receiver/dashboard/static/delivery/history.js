// Fetches what the charts show of a range, and lays it out as columns on one grid.

import { get, orNull } from "../common/api.js";

const POINTS = 600;
const FRAMES_UNDER_S = 20;
const MOST_FRAMES = 2500;
const MOST_RENDITIONS = 6;
const MOST_EVENT_PAGES = 5;

export class History {
  #id;
  #offsets = new Map();
  #last = { key: null };

  constructor(id) {
    this.#id = id;
  }

  // `family` is the overview of the deliveries that share this one's reference.
  async load(delivery, family, range) {
    const others = family
      .filter((item) => item.id !== this.#id && item.time_s !== null)
      .slice(0, MOST_RENDITIONS)
      .sort((a, b) => a.id.localeCompare(b.id));
    // A long range is read again only when a fifth of a point's worth of new seconds has come.
    const grain = Math.max(1, (range.to - range.from) / POINTS / 5);
    const version = (time, state) => [Math.floor(time / grain), state];
    const key = JSON.stringify([
      grain > 1 ? [range.from, range.to].map((time) => Math.floor(time / grain)) : range,
      version(delivery.latest_second?.time_s, delivery.state + delivery.result?.alignment.state),
      others.map((item) => [item.id, ...version(item.time_s, item.state)]),
    ]);
    if (key !== this.#last.key) this.#last = { key, ...(await this.#read(delivery, others, range)) };
    return this.#last;
  }

  async #read(delivery, others, range) {
    const [own, frames, events, renditions] = await Promise.all([
      readSeconds(this.#id, range, 0),
      range.to - range.from <= FRAMES_UNDER_S ? this.#readFrames(range) : [],
      this.#readEvents(range),
      Promise.all(others.map((item) => this.#readRendition(item.id, delivery, range))),
    ]);
    const grid = gridOf(range, own.step);
    // A blind score in the midst of the model's is on another scale.
    const isForeign = (row) => row.status === "blind" && delivery.reference !== null;
    const qualities = (page) => column(grid, page, (row) => row.quality, Math.min);
    return {
      range,
      frames,
      ...events,
      model: delivery.result?.model,
      isLive: delivery.live,
      step: grid.step,
      times: grid.times,
      quality: qualities(own),
      score: column(grid, own, (row) => (isForeign(row) ? null : row.score), Math.max),
      delay: column(grid, own, (row) => row.delay_s, Math.max),
      kbps: column(grid, own, (row) => row.side_channel_kbps, Math.max),
      renditions: renditions.filter(Boolean).map((page) => ({ id: page.id, quality: qualities(page) })),
    };
  }

  async #readFrames({ from, to }) {
    const query = { per: "frame", from: Math.max(0, from - 0.1), to: to + 0.1, points: MOST_FRAMES };
    return (await get(`deliveries/${this.#id}/scores`, query)).items;
  }

  async #readEvents({ from, to }) {
    const events = [];
    let after;
    for (let page = 0; page < MOST_EVENT_PAGES && after !== null; page++) {
      const { items, next } = await get(`deliveries/${this.#id}/events`, { from, to, after });
      events.push(...items);
      after = next;
    }
    return { events, hasMoreEvents: after !== null };
  }

  // Each delivery counts time from its own first frame. Their offsets from the reference bring them together.
  async #readRendition(id, delivery, range) {
    if ((this.#offsets.get(id) ?? null) === null) {
      this.#offsets.set(id, (await get(`deliveries/${id}`).catch(orNull))?.result?.alignment.offset_s);
    }
    const [theirs, ours] = [this.#offsets.get(id) ?? null, delivery.result?.alignment.offset_s ?? null];
    if (theirs === null || ours === null || range.to <= theirs - ours) return null;
    return readSeconds(id, range, Math.round(theirs - ours)).catch(orNull);
  }
}

async function readSeconds(id, { from, to }, shift) {
  const query = {
    from: Math.max(0, Math.floor(from - shift)),
    to: Math.max(1, Math.ceil(to - shift)),
    points: POINTS,
  };
  return { id, shift, ...(await get(`deliveries/${id}/scores`, query)) };
}

// The starts of the steps that cover the range, and the end of the last.
function gridOf({ from, to }, leastStep) {
  const step = Math.max(leastStep, 2 ** Math.ceil(Math.log2((to - from) / POINTS)));
  const first = Math.floor(from / step);
  return {
    step,
    first,
    times: Array.from({ length: Math.ceil(to / step) - first + 1 }, (_, at) => (first + at) * step),
  };
}

function column(grid, page, pick, worst) {
  const values = grid.times.map(() => null);
  for (const row of page.items) {
    const value = pick(row) ?? null;
    const start = Math.floor(row.time_s / page.step) * page.step + page.shift;
    const first = Math.floor(start / grid.step) - grid.first;
    for (let at = Math.max(first, 0); at < first + page.step / grid.step && at < values.length - 1; at++) {
      if (value !== null) values[at] = worst(values[at] ?? value, value);
    }
  }
  values[values.length - 1] = values.at(-2); // so that the last step is drawn to its end
  return values;
}
