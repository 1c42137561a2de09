// Asks for a folder of the store, which is typed or browsed to.

import { getListing } from "./api.js";
import { byId, find, instantiate, reveal, showName } from "./dom.js";
import { decode, folderPath, parentOf, segments } from "./paths.js";

const dialog = find("#move", HTMLDialogElement);
const input = find("#move-path", HTMLInputElement);
const list = byId("move-folders");

let chosen = "/";
let latestLoad = 0;
/** @type {Set<string>} */
let barred = new Set();

/**
 * @param {string} name
 * @param {string} path
 * @param {string} icon
 */
function makeChoice(name, path, icon) {
  const button = instantiate("choice");

  find("use", SVGElement, button).setAttribute("href", `#icon-${icon}`);
  showName(find("bdi", HTMLElement, button), name);
  button.onclick = () => browseTo(path);
  return button;
}

/**
 * @param {string} folder
 * @param {string} prefix Encoded.
 */
async function showChoices(folder, prefix) {
  const load = ++latestLoad;
  const listing = await getListing(`${folder}?prefix=${prefix}`).catch(() => null);
  const folders = (listing?.entries ?? []).filter((entry) =>
    entry.type === "folder" && !entry.snapshot && !barred.has(entry.href));

  if (load !== latestLoad) return;
  list.replaceChildren(
    ...(folder === "/" ? [] : [makeChoice("Up", parentOf(folder), "up")]),
    ...folders.map(({ name, href }) => makeChoice(name, href, "folder")));
  byId("move-note").textContent = !listing ? "That folder cannot be listed."
    : listing.next ? "There are more names here. Type the start of one." : "";
}

/** @param {string} path */
function browseTo(path) {
  chosen = path;
  input.value = reveal(decode(path));
  input.focus();
  showChoices(path, "");
}

function onInput() {
  const names = segments(input.value).map(encodeURIComponent);

  chosen = folderPath(names);
  if (input.value.endsWith("/")) showChoices(chosen, "");
  else showChoices(parentOf(chosen), names.at(-1) ?? "");
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const stops = [input, ...list.querySelectorAll("button")];
  const index = stops.findIndex((stop) => stop === document.activeElement);

  if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
  event.preventDefault();
  stops[index + (event.key === "ArrowDown" ? 1 : -1)]?.focus();
}

/**
 * @param {string} title
 * @param {string} start
 * @param {string[]} without The folders that are not to be offered.
 * @returns {Promise<string | null>} Null if the user declined.
 */
export function pickFolder(title, start, without) {
  barred = new Set(without);
  byId("move-title").textContent = reveal(title);
  byId("move-cancel").onclick = () => dialog.close();
  input.oninput = onInput;
  dialog.onkeydown = onKey;
  dialog.returnValue = "";
  list.replaceChildren();
  dialog.showModal();
  browseTo(start);
  return new Promise((resolve) => {
    dialog.onclose = () => dialog.open || resolve(dialog.returnValue ? chosen : null);
  });
}
