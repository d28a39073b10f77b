// The wall: every delivery, worst first.

import { get, secondsSince } from "../common/api.js";
import { LEVELS, hasEnded } from "../common/condition.js";
import { arrange, h, setText } from "../common/dom.js";
import { emptyState } from "./empty.js";
import { Filter } from "./filter.js";
import { Tile } from "./tile.js";

const FAILURE_STAYS_S = 3600;
const MOST_WITH_PICTURES = 18;
// The most tiles of each size, which is about what a 16:9 screen holds.
const SIZES = { huge: 3, large: 8, normal: MOST_WITH_PICTURES, medium: 30, small: Infinity };
const LEVEL_ORDER = Object.keys(LEVELS);

export class WallView {
  title = "Wall";
  #tiles = new Map();
  #filter = new Filter(() => this.#lay());
  #current = h("div.tiles");
  #ended = h("div.tiles");
  #endedTitle = h("h2", "Ended");
  #remark = h("p.remark");
  #wall = h(
    "div",
    h("h1.unseen", "Deliveries"),
    this.#filter.element,
    this.#current,
    this.#endedTitle,
    this.#ended,
    this.#remark,
  );
  #empty = emptyState();
  #isTruncated = false;
  #sight = new IntersectionObserver(
    (changes) =>
      changes.forEach(({ target, isIntersecting }) =>
        this.#tiles.get(target.dataset.id)?.setInSight(isIntersecting),
      ),
    { rootMargin: "25%" },
  );
  element = h("div.wall");

  async refresh(signal) {
    const { items, truncated } = await get("overview");
    signal.throwIfAborted();
    this.#tiles = new Map(items.map((item) => [item.id, this.#tiles.get(item.id) ?? this.#newTile(item.id)]));
    for (const item of items) this.#tiles.get(item.id).update(item);
    this.#isTruncated = truncated;
    this.#lay();
    return items.length > 100 ? 2000 : 1000;
  }

  close() {
    this.#sight.disconnect();
  }

  #newTile(id) {
    const tile = new Tile(id);
    this.#sight.observe(tile.element);
    return tile;
  }

  #lay() {
    const focused = document.activeElement;
    const tiles = [...this.#tiles.values()];
    const shown = this.#filter.apply(tiles, isPast).sort(worstFirst);
    const past = shown.filter(isPast);
    const current = shown.filter((tile) => !isPast(tile));
    arrange(this.element, [tiles.length ? this.#wall : this.#empty]);
    fill(this.#current, current, current.length);
    fill(this.#ended, past, current.length ? Math.max(past.length, MOST_WITH_PICTURES + 1) : past.length);
    this.#endedTitle.hidden = !past.length;
    const cut = this.#isTruncated ? `Only the first ${tiles.length} deliveries are shown.` : "";
    setText(this.#remark, shown.length ? cut : "No delivery fits this filter.");
    if (focused !== document.activeElement) focused.focus({ preventScroll: true }); // a moved tile loses it
    const faults = tiles.filter((tile) => !isPast(tile) && tile.condition.level === "fault").length;
    document.title = `${faults ? `(${faults}) ` : ""}${this.title} · rrmon`;
  }
}

// The fewer the tiles, the more each one shows.
function fill(grid, tiles, crowd) {
  grid.dataset.size = Object.keys(SIZES).find((size) => crowd <= SIZES[size]);
  arrange(
    grid,
    tiles.map((tile) => tile.element),
  );
  if (crowd <= MOST_WITH_PICTURES) for (const tile of tiles) tile.refreshPicture();
}

// A failure stays among the running for a while, or a stream that died would slip out of sight.
function isPast({ delivery }) {
  return (
    hasEnded(delivery) &&
    !(delivery.state === "failed" && secondsSince(delivery.updated_at) < FAILURE_STAYS_S)
  );
}

function worstFirst(a, b) {
  return (
    LEVEL_ORDER.indexOf(a.condition.level) - LEVEL_ORDER.indexOf(b.condition.level) ||
    a.standing - b.standing ||
    (a.delivery.id < b.delivery.id ? -1 : 1)
  );
}
