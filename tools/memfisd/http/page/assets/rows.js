// The rows of the file browser: how they look, and which are selected.

import {
  byId, find, formatCount, formatSize, instantiate, reveal, showName,
} from "./dom.js";
import { isPicture, pictureUrl } from "./viewer.js";

/**
 * @typedef {import("./api.js").Entry} Entry
 * @typedef {Record<"view" | "download" | "move" | "rename" | "remove",
 *                  (entry: Entry) => unknown>} Commands
 */

// A thumbnail is the whole file, so a folder of large photos gets none.
const THUMBNAIL_LIMIT = 2 << 20;
const dateFormat = new Intl.DateTimeFormat(undefined, {
  dateStyle: "medium",
  timeStyle: "short",
});
const body = find("#rows", HTMLTableSectionElement);
const all = find("#select-all", HTMLInputElement);

/** @type {Entry[]} */
let entries = [];
/** @type {Set<string>} By href, so that it outlives a refresh. */
let selected = new Set();
let anchor = 0;

export const shownEntries = () => entries;
export const selection = () => entries.filter(({ href }) => selected.has(href));

export const focusedRow = () =>
  [...body.rows].findIndex((row) => row.contains(document.activeElement));

/** @param {number} index Clamped to the rows that there are. */
export function focusRow(index) {
  const row = body.rows[Math.max(0, Math.min(index, body.rows.length - 1))];
  row?.querySelector("a")?.focus();
}

/** @param {number} index The one row that Tab stops at. */
function offerRow(index) {
  [...body.rows].forEach((row, at) => {
    for (const control of row.querySelectorAll("a, button, input"))
      control.setAttribute("tabindex", at === index ? "0" : "-1");
  });
}

function showSelection() {
  const chosen = selection();
  const bytes = chosen.reduce((sum, { size }) => sum + size, 0);
  const areFiles = chosen.every(({ type }) => type === "file");

  [...body.rows].forEach((row, index) => {
    const isChosen = selected.has(entries[index].href);
    row.classList.toggle("selected", isChosen);
    find("input", HTMLInputElement, row).checked = isChosen;
  });
  all.checked = chosen.length > 0 && chosen.length === entries.length;
  all.indeterminate = chosen.length > 0 && !all.checked;
  all.disabled = entries.length === 0;
  byId("selection").hidden = chosen.length === 0;
  byId("tools").hidden = chosen.length > 0;
  byId("selected").textContent =
    `${chosen.length} selected${areFiles ? ` · ${formatSize(bytes)}` : ""}`;
}

/**
 * @param {number} from
 * @param {number} to Either may be the greater; both are included.
 * @param {boolean} isChosen
 */
export function selectRange(from, to, isChosen) {
  for (const { href } of entries.slice(Math.min(from, to), Math.max(from, to) + 1))
    if (isChosen) selected.add(href);
    else selected.delete(href);
  anchor = to;
  showSelection();
}

/** @param {boolean} isChosen */
export const selectAll = (isChosen) => selectRange(entries.length, 0, isChosen);

/**
 * @param {number} index
 * @param {boolean} [extend] Also the rows back to the one before.
 */
export const toggle = (index, extend) =>
  selectRange(extend ? anchor : index, index, !selected.has(entries[index].href));

/**
 * @param {HTMLElement} slot
 * @param {Entry} entry
 */
function showIcon(slot, entry) {
  const kind = entry.type === "folder" ? "folder"
    : entry.type === "symlink" ? "link"
    : isPicture(entry) ? "picture" : "file";

  find("use", SVGElement, slot).setAttribute("href", `#icon-${kind}`);
  if (kind !== "picture" || entry.size > THUMBNAIL_LIMIT) return;
  const image = Object.assign(new Image(), { alt: "", loading: "lazy" });
  image.onerror = () => image.remove();
  image.onload = () => slot.classList.add("loaded");
  image.src = pictureUrl(entry);
  slot.append(image);
}

/**
 * @param {Entry} entry
 * @param {number} index
 * @param {boolean} isInSnapshot
 * @param {Commands} commands
 */
function makeRow(entry, index, isInSnapshot, commands) {
  const row = instantiate("row");
  const part = (/** @type {string} */ selector) => find(selector, HTMLElement, row);
  const isFolder = entry.type === "folder";
  const isReadable = isFolder || entry.type === "file";

  row.className = entry.type;
  showIcon(part(".icon"), entry);
  part(".name a").setAttribute("href", (isFolder ? "#" : "") + entry.href);
  part(".name a").onclick = (event) => {
    if (!isPicture(entry) || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    commands.view(entry);
  };
  showName(part("bdi"), entry.name);
  part(".snapshot").hidden = !entry.snapshot || isInSnapshot;
  part(".symlink-tag").hidden = part(".target").hidden = entry.link === undefined;
  if (entry.type === "symlink") part(".symlink-tag").textContent = "Broken link";
  showName(part(".target"), entry.link ?? "");
  if (isReadable)
    part(".size").textContent =
      isFolder ? formatCount(entry.size, "item") : formatSize(entry.size);
  part(".date").textContent = dateFormat.format(new Date(entry.modified));
  part("input").onclick = (event) => toggle(index, event.shiftKey);
  part(".download").hidden = !isReadable;
  part(".download").onclick = () => commands.download(entry);
  part(".move").onclick = () => commands.move(entry);
  part(".rename").onclick = () => commands.rename(entry);
  part(".delete").onclick = () => commands.remove(entry);
  for (const control of row.querySelectorAll("[title]:is(button, input)"))
    control.setAttribute("aria-label",
      `${control.getAttribute("title")} ${reveal(entry.name)}`);
  row.addEventListener("focusin", () => offerRow(index));
  return row;
}

/**
 * @param {Entry[]} newEntries
 * @param {boolean} isInSnapshot
 * @param {Commands} commands
 */
export function showRows(newEntries, isInSnapshot, commands) {
  const focused = focusedRow();

  entries = newEntries;
  selected = new Set(selection().map(({ href }) => href));
  body.replaceChildren(
    ...entries.map((entry, index) => makeRow(entry, index, isInSnapshot, commands)));
  offerRow(0);
  showSelection();
  if (focused >= 0) focusRow(focused);
}

all.onclick = () => selectAll(all.checked);
