// The file browser.  It holds one page of names, however large the folder.

import { getListing, send } from "./api.js";
import {
  ask, byId, clearFailure, find, formatCount, formatSize, instantiate, make,
  showFailure,
} from "./dom.js";

/** @typedef {import("./api.js").Entry} Entry */

const PAGE_SIZE = 200;
const dateFormat = new Intl.DateTimeFormat(undefined, {
  dateStyle: "medium",
  timeStyle: "short",
});
const rows = find("#rows", HTMLTableSectionElement);
const prefix = find("#prefix", HTMLInputElement);
const previous = find("#previous", HTMLButtonElement);
const next = find("#next", HTMLButtonElement);

/** @type {string[]} The URLs of the pages up to the one that is shown. */
let pages = [];
let latestLoad = 0;

const segments = () => location.hash.slice(1).split("/").filter(Boolean);

/** @param {string[]} names */
const folderPath = (names) => `/${names.map((name) => `${name}/`).join("")}`;

export const currentFolder = () => folderPath(segments());

/** @param {string} segment */
function decode(segment) {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

function showCrumbs() {
  const names = segments();
  const labels = ["Store", ...names.map(decode)];
  const links = labels.map((label, depth) => {
    const link = make("a", label);
    link.setAttribute("href", `#${folderPath(names.slice(0, depth))}`);
    if (depth === names.length) link.setAttribute("aria-current", "page");
    return link;
  });
  byId("crumbs").replaceChildren(
    ...links.flatMap((link) => [make("span", "/"), link]).slice(1));
  document.title = `${labels[names.length]} · MEMFiS`;
}

/** @param {number} index Clamped to the rows that there are. */
function focusRow(index) {
  const row = rows.rows[Math.max(0, Math.min(index, rows.rows.length - 1))];
  row?.querySelector("a")?.focus();
}

const focusedRow = () =>
  [...rows.rows].findIndex((row) => row.contains(document.activeElement));

/**
 * @param {string} action For the message if it fails.
 * @param {() => Promise<unknown>} request
 */
async function change(action, request) {
  clearFailure();
  try {
    await request();
  } catch (error) {
    showFailure(action, error);
  }
  await refresh();
}

/** @param {Entry} entry */
async function rename(entry) {
  const name = await ask({ title: "Rename", verb: "Rename", name: entry.name });
  if (name === null || name === entry.name) return;
  const destination = currentFolder() + encodeURIComponent(name);
  await change(`Cannot rename ${entry.name}`, () =>
    send("MOVE", entry.href, { Destination: destination, Overwrite: "F" }));
}

/** @param {Entry} entry */
async function remove(entry) {
  const answer = await ask({
    title: `Delete ${entry.name}?`,
    text: `${entry.type === "folder" ? "Everything in it goes too. " : ""}` +
      "This cannot be undone.",
    verb: "Delete",
  });
  if (answer !== null)
    await change(`Cannot delete ${entry.name}`, () => send("DELETE", entry.href));
}

async function makeFolder() {
  const name = await ask({ title: "New folder", verb: "Create", name: "" });
  if (name !== null)
    await change(`Cannot create ${name}`, () =>
      send("MKCOL", currentFolder() + encodeURIComponent(name)));
}

/** @param {Entry} entry */
function makeRow(entry) {
  const row = instantiate("row");
  const part = (/** @type {string} */ selector) => find(selector, HTMLElement, row);
  const isFolder = entry.type === "folder";

  row.className = entry.type;
  find(".name use", SVGElement, row)
    .setAttribute("href", isFolder ? "#icon-folder" : "#icon-file");
  part(".name a").setAttribute("href", (isFolder ? "#" : "") + entry.href);
  part("bdi").textContent = part("bdi").title = entry.name;
  part(".size").textContent =
    isFolder ? formatCount(entry.size, "item") : formatSize(entry.size);
  part(".date").textContent = dateFormat.format(new Date(entry.modified));
  part(".download").setAttribute("href", `${entry.href}?download`);
  part(".download").hidden = entry.type !== "file";
  part(".rename").onclick = () => rename(entry);
  part(".delete").onclick = () => remove(entry);
  for (const control of row.querySelectorAll(".actions > *"))
    control.setAttribute("aria-label",
      `${control.getAttribute("title")} ${entry.name}`);
  return row;
}

/** @param {import("./api.js").Listing} listing */
function showListing({ total, entries, next: nextUrl }) {
  const first = (pages.length - 1) * PAGE_SIZE;
  const range = [first + 1, first + entries.length]
    .map((number) => number.toLocaleString()).join("–");
  const isPart = entries.length > 0 && entries.length < total;
  const focused = focusedRow();

  rows.replaceChildren(...entries.map(makeRow));
  if (focused >= 0) focusRow(focused);
  byId("count").textContent =
    (isPart ? `${range} of ` : "") + formatCount(total, "item");
  byId("empty").hidden = entries.length > 0;
  byId("empty").textContent = prefix.value
    ? "No name here starts like that."
    : "Nothing here. Drop files or folders to upload them.";
  previous.disabled = pages.length === 1;
  next.disabled = nextUrl === null;
  next.onclick = () => nextUrl && turnTo([...pages, nextUrl]);
}

export async function refresh() {
  const load = ++latestLoad;
  try {
    const listing = await getListing(pages[pages.length - 1]);
    if (load === latestLoad) showListing(listing);
  } catch (error) {
    if (load !== latestLoad) return;
    showListing({ total: 0, entries: [], next: null });
    byId("empty").hidden = true;
    showFailure("Cannot list this folder", error);
  }
}

/** @param {string[]} newPages */
async function turnTo(newPages) {
  pages = newPages;
  next.onclick = previous.onclick = null;
  clearFailure();
  await refresh();
  previous.onclick = () => turnTo(pages.slice(0, -1));
  find(".scroller", HTMLElement).scrollTop = 0;
}

const showFirstPage = () => turnTo([
  `${currentFolder()}?limit=${PAGE_SIZE}&prefix=${encodeURIComponent(prefix.value)}`,
]);

async function openFolder() {
  const hadFocus = focusedRow() >= 0;
  prefix.value = "";
  showCrumbs();
  await showFirstPage();
  if (hadFocus) focusRow(0);
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const index = focusedRow();
  const press = (/** @type {string} */ selector) =>
    index >= 0 && find(selector, HTMLElement, rows.rows[index]).click();
  /** @type {Record<string, (() => unknown) | undefined>} */
  const keys = {
    ArrowDown: () => focusRow(index + 1),
    ArrowUp: () => focusRow(index - 1),
    Backspace: () => (location.hash = folderPath(segments().slice(0, -1))),
    F2: () => press(".rename"),
    Delete: () => press(".delete"),
    "/": () => prefix.focus(),
  };
  const action = keys[event.key];

  if (!action || event.altKey || event.ctrlKey || event.metaKey ||
      document.querySelector("dialog[open]") ||
      (event.target === prefix && event.key !== "ArrowDown"))
    return;
  event.preventDefault();
  action();
}

export function startBrowser() {
  addEventListener("hashchange", openFolder);
  addEventListener("keydown", onKey);
  prefix.oninput = showFirstPage;
  byId("new-folder").onclick = makeFolder;
  openFolder();
}
