// The map of the volume and the live figures.

import { getStatus } from "./api.js";
import {
  byId, find, formatCount, formatSize, instantiate, make, makeMeter, pause,
} from "./dom.js";

/** @typedef {import("./api.js").Status} Status */

const PERIOD_MS = 1000;
const HISTORY = 30;

/** @param {number} fraction */
const percent = (fraction) => `${Number((100 * fraction).toFixed(1))}%`;

/** @param {Status} status */
function showMap({ map, classes, zone_size: zoneSize }) {
  const grid = byId("map");
  const columns = Math.max(16, 8 * Math.ceil(Math.sqrt(map.cells.length * 2) / 8));

  grid.hidden = byId("map-note").hidden = map.cells.length === 0;
  grid.style.setProperty("--columns", `${columns}`);
  if (grid.children.length !== map.cells.length)
    grid.replaceChildren(...map.cells.map(() => make("i")));
  map.cells.forEach(([use, fill], index) => {
    const cell = /** @type {HTMLElement} */ (grid.children[index]);
    const label = typeof use === "number"
      ? `${formatSize(classes[use].block_size)} blocks`
      : use;
    const title = `Zone ${index * map.zones_per_cell}: ${label}` +
      (use === "free" ? "" : `, ${fill}% full`);

    if (cell.title === title) return;
    cell.title = title;
    cell.className = `use-${use}`;
    cell.style.setProperty("--fill", `${fill}%`);
  });
  byId("map-note").textContent =
    `A square is ${formatCount(map.zones_per_cell, "zone")} of ` +
    `${formatSize(zoneSize)}. Slate grey is the journal.`;
}

/** @param {number} seconds */
function formatAge(seconds) {
  if (seconds >= 86400) return formatCount(Math.floor(seconds / 86400), "day");
  return seconds >= 3600 ? formatCount(Math.floor(seconds / 3600), "hour")
    : formatCount(Math.floor(seconds / 60), "minute");
}

/** @param {Status["counters"]} counters */
function describeScrub(counters) {
  const damaged = counters.scrub_damaged_files;

  if (counters.scrub_running) return "Running now";
  if (!counters.scrub_has_result)
    return counters.scrub_interval_seconds > 0 ? "None yet" : "Turned off";
  return `${damaged > 0 ? `${damaged.toLocaleString()} damaged` : "No damage"}, ` +
    (counters.scrub_age_seconds < 60 ? "just now"
      : `${formatAge(counters.scrub_age_seconds)} ago`);
}

/** @param {Status} status */
function showVolume(status) {
  const { counters } = status;
  const data = status.classes.reduce((sum, item) => sum + item.data_bytes, 0);

  byId("used").textContent = formatSize(data);
  byId("capacity").textContent = `of ${formatSize(status.volume_bytes)}`;
  byId("files").textContent = formatCount(status.files, "file");
  // A cluster's node has these for its own shards, and may have none.
  byId("memory").hidden = byId("upkeep").hidden = !("memory_bytes" in counters);
  byId("memory").replaceChildren(makeMeter("RAM for names",
    counters.memory_bytes ?? 0, counters.memory_limit_bytes ?? 0, formatSize));
  byId("room").textContent = `About ${formatCount(counters.free_files ?? 0, "more file")}`;
  byId("scrub").textContent = describeScrub(counters);
  showMap(status);
  byId("classes").replaceChildren(...status.classes.map((item, index) => {
    const swatch = make("i");
    swatch.className = `use-${index}`;
    return make("tr",
      make("td", swatch, formatSize(item.block_size)),
      make("td", item.zones.toLocaleString()),
      make("td", formatSize(item.data_bytes)),
      make("td", item.blocks > 0 ? percent(item.used_blocks / item.blocks) : "–"));
  }));
}

/**
 * @param {string} label
 * @param {(value: number) => string} format
 * @returns {(value: number) => void} Shows the next value; NaN is none.
 */
function addGauge(label, format) {
  const gauge = instantiate("gauge");
  /** @type {number[]} */
  let values = [];

  find("span", HTMLElement, gauge).textContent = label;
  find("strong", HTMLElement, gauge).textContent = "–";
  byId("gauges").append(gauge);
  return (value) => {
    values = [...values, value || 0].slice(-HISTORY);
    const top = Math.max(1, ...values);
    const x = (/** @type {number} */ index) =>
      100 - (100 * (values.length - 1 - index)) / (HISTORY - 1);
    const line = values
      .map((item, index) => `${x(index)},${24 - (23 * item) / top}`).join(" ");

    find("strong", HTMLElement, gauge).textContent =
      Number.isNaN(value) ? "–" : format(value);
    find("polyline", SVGElement, gauge).setAttribute("points", line);
    find("polygon", SVGElement, gauge)
      .setAttribute("points", `${x(0)},24 ${line} 100,24`);
  };
}

/** @param {number} rate */
const formatFlow = (rate) => `${formatSize(rate)}/s`;

const rateGauges = {
  http_sent_bytes: addGauge("HTTP out", formatFlow),
  http_received_bytes: addGauge("HTTP in", formatFlow),
  http_requests: addGauge("Requests",
    (rate) => `${Math.round(rate).toLocaleString()}/s`),
  device_read_bytes: addGauge("Disk reads", formatFlow),
  device_written_bytes: addGauge("Disk writes", formatFlow),
};
const hitGauge = addGauge("Cache hits", percent);

/**
 * @param {Status} before
 * @param {Status} now
 */
function showActivity(before, now) {
  const rate = (/** @type {string} */ name) =>
    Math.max(0, now.counters[name] - before.counters[name]) /
    (now.clock - before.clock);

  for (const [name, show] of Object.entries(rateGauges)) show(rate(name));
  hitGauge(rate("cache_hits") / (rate("cache_hits") + rate("cache_misses")));
}

/**
 * @param {string} text
 * @param {boolean} isGood
 */
function showHealth(text, isGood) {
  const health = byId("health");
  if (health.textContent !== text) health.textContent = text;
  health.className = isGood ? "good" : "bad";
}

export async function watchVolume() {
  /** @type {Status | null} */
  let before = null;

  for (;;) {
    /** @type {Status | null} */
    const status = document.hidden ? null : await getStatus().catch(() => null);
    if (status) {
      const damaged = status.counters.scrub_damaged_files;
      const trouble = !status.writable ? "Read-only"
        : damaged > 0 ? formatCount(damaged, "damaged file") : null;

      showHealth(trouble ?? "Healthy", trouble === null);
      byId("user").textContent = status.user;
      showVolume(status);
      if (before) showActivity(before, status);
    } else if (!document.hidden) {
      showHealth("Unreachable", false);
    }
    before = status;
    await pause(PERIOD_MS);
  }
}
