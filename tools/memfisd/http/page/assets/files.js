// The file browser.  It holds one page of names, however large the folder.

import { download, makeFolder, move, remove, rename } from "./actions.js";
import { getListing } from "./api.js";
import {
  byId, clearFailure, find, formatCount, make, pause, reveal, showFailure, showName,
} from "./dom.js";
import { currentFolder, decode, folderPath, parentOf, segments } from "./paths.js";
import { showQuota } from "./quota.js";
import {
  focusedRow, focusRow, selectAll, selection, selectRange, shownEntries, showRows, toggle,
} from "./rows.js";
import { isPicture, view } from "./viewer.js";

/**
 * @typedef {import("./api.js").Entry} Entry
 * @typedef {{url: string, first: number}} Page FIRST names come before it.
 */

const PAGE_SIZE = 200;
// Counting walks every match, so it waits for a pause in the typing.
const COUNT_DELAY_MS = 250;
const prefix = find("#prefix", HTMLInputElement);
const previous = find("#previous", HTMLButtonElement);
const next = find("#next", HTMLButtonElement);

/** @type {Page[]} Up to the one that is shown. */
let pages = [];
let latestLoad = 0;
let shownFolder = "";

export const isReadOnly = () => document.body.classList.contains("read-only");

function showCrumbs() {
  const names = segments();
  const labels = ["Store", ...names.map(decode)];
  const links = labels.map((label, depth) => {
    const link = make("a");
    showName(link, label);
    link.setAttribute("href", `#${folderPath(names.slice(0, depth))}`);
    if (depth === names.length) link.setAttribute("aria-current", "page");
    return link;
  });
  byId("crumbs").replaceChildren(
    ...links.flatMap((link) => [make("span", "/"), link]).slice(1));
  document.title = `${reveal(labels[names.length])} · MEMFiS`;
}

/** @param {string} href */
const indexOf = (href) => shownEntries().findIndex((entry) => entry.href === href);

/** @param {Promise<boolean>} action */
async function perform(action) {
  const focused = focusedRow();
  if (!(await action)) return;
  await refresh();
  if (document.activeElement === document.body) focusRow(focused);
}

/** @type {import("./rows.js").Commands} */
const commands = {
  async view(entry) {
    const pictures = shownEntries().filter(isPicture);
    focusRow(indexOf((await view(pictures, pictures.indexOf(entry))).href));
  },
  download: (entry) => download([entry]),
  move: (entry) => perform(move([entry])),
  rename: (entry) => perform(rename(entry)),
  remove: (entry) => perform(remove([entry])),
};

/** @param {number | null} total Null while it is not known. */
function showCount(total) {
  const { first } = pages[pages.length - 1], shown = shownEntries().length;
  const range = [first + 1, first + shown].map((number) => number.toLocaleString());
  const isPart = shown > 0 && shown !== total;

  byId("count").textContent = (isPart ? `${range.join("–")} of ` : "") +
    (total === null ? "…" : formatCount(total, prefix.value ? "match" : "item"));
}

/** @param {import("./api.js").Listing} listing */
function showListing({ total, entries, snapshot, next: url }) {
  const end = pages[pages.length - 1].first + entries.length;

  document.body.classList.toggle("read-only", snapshot);
  showRows(entries, snapshot, commands);
  showCount(url === null ? end : prefix.value ? null : total);
  byId("empty").hidden = entries.length > 0;
  byId("empty").textContent = prefix.value ? "No name here starts like that."
    : `Nothing here.${snapshot ? "" : " Drop files or folders to upload them."}`;
  previous.disabled = pages.length === 1;
  next.disabled = url === null;
  next.onclick = () => url && turnTo([...pages, { url, first: end }]);
}

/** @param {number} load */
async function countMatches(load) {
  await pause(COUNT_DELAY_MS);
  if (load !== latestLoad) return;
  const listing = await getListing(`${filteredUrl(1)}&count`).catch(() => null);
  if (load === latestLoad) showCount(listing?.matches ?? null);
}

export async function refresh() {
  const load = ++latestLoad;

  showQuota(currentFolder());
  try {
    const listing = await getListing(pages[pages.length - 1].url);
    if (load !== latestLoad) return;
    // The last names of the last page have gone.
    if (listing.entries.length === 0 && pages.length > 1) {
      pages.pop();
      await refresh();
      return;
    }
    showListing(listing);
    if (prefix.value && listing.next) countMatches(load);
  } catch (error) {
    if (load !== latestLoad) return;
    showListing({ total: 0, entries: [], snapshot: false, next: null });
    byId("empty").hidden = true;
    showFailure("Cannot list this folder", error);
  }
}

/** @param {Page[]} newPages */
async function turnTo(newPages) {
  const hadFocus = focusedRow() >= 0;

  pages = newPages;
  next.onclick = previous.onclick = null;
  clearFailure();
  await refresh();
  previous.onclick = () => turnTo(pages.slice(0, -1));
  find(".scroller", HTMLElement).scrollTop = 0;
  if (hadFocus) focusRow(0);
}

/** @param {number} limit */
const filteredUrl = (limit) =>
  `${currentFolder()}?limit=${limit}&prefix=${encodeURIComponent(prefix.value)}`;

const showFirstPage = () => turnTo([{ url: filteredUrl(PAGE_SIZE), first: 0 }]);

async function openFolder() {
  const cameFrom = shownFolder;

  shownFolder = currentFolder();
  prefix.value = "";
  selectAll(false);
  showCrumbs();
  await showFirstPage();
  if (focusedRow() >= 0) focusRow(indexOf(cameFrom));
}

/**
 * @param {KeyboardEvent} event
 * @returns {Record<string, (() => unknown) | false | undefined>}
 */
function keysFor({ shiftKey, target }) {
  const index = focusedRow(), entry = shownEntries()[index];
  const chosen = selection().length > 0 ? selection() : entry ? [entry] : [];
  const canChange = chosen.length > 0 && !isReadOnly();
  const goTo = (/** @type {number} */ to) => () => {
    focusRow(to);
    if (shiftKey && entry) selectRange(index, focusedRow(), true);
  };

  return {
    ArrowDown: goTo(index + 1),
    ArrowUp: goTo(index - 1),
    Home: goTo(0),
    End: goTo(Infinity),
    PageDown: () => next.click(),
    PageUp: () => previous.click(),
    Backspace: () => (location.hash = parentOf(currentFolder())),
    " ": entry && target instanceof HTMLAnchorElement && (() => toggle(index, shiftKey)),
    Escape: () => selectAll(false),
    F2: canChange && entry && (() => perform(rename(entry))),
    Delete: canChange && (() => perform(remove(chosen))),
    m: canChange && (() => perform(move(chosen))),
    d: chosen.length > 0 && (() => download(chosen)),
    "/": () => prefix.focus(),
  };
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const isCommand = event.ctrlKey || event.metaKey;
  const action = isCommand
    ? event.key === "a" && (() => selectAll(true))
    : keysFor(event)[event.key.length === 1 ? event.key.toLowerCase() : event.key];

  if (!action || event.altKey || document.querySelector("dialog[open]") ||
      (event.target === prefix && event.key !== "ArrowDown"))
    return;
  event.preventDefault();
  action();
}

export function startBrowser() {
  addEventListener("hashchange", openFolder);
  addEventListener("keydown", onKey);
  prefix.oninput = showFirstPage;
  byId("new-folder").onclick = () => perform(makeFolder());
  byId("download-folder").onclick = () => download([]);
  byId("download-selected").onclick = () => download(selection());
  byId("move-selected").onclick = () => perform(move(selection()));
  byId("delete-selected").onclick = () => perform(remove(selection()));
  byId("select-none").onclick = () => selectAll(false);
  openFolder();
}
