// What can be done with the entries of a folder.  Each shows its own failure,
// and tells whether the folder may have changed.

import { send } from "./api.js";
import {
  ask, byId, clearFailure, formatCount, make, reveal, showFailure, unreveal,
} from "./dom.js";
import { currentFolder, lastSegment } from "./paths.js";
import { pickFolder } from "./picker.js";

/** @typedef {import("./api.js").Entry} Entry */

// The server takes a head of 32 KiB, the browser's own headers included.
const URL_LIMIT = 28000;

/** @param {Entry[]} entries */
const describe = (entries) =>
  entries.length === 1 ? entries[0].name : formatCount(entries.length, "item");

/** @param {Entry} entry With no final slash, a link to a folder is itself. */
const pathOf = (entry) => entry.href.replace(/\/$/, "");

/**
 * Goes on after a failure, and names the first.
 * @template {{name: string}} T
 * @param {string} verb
 * @param {T[]} items
 * @param {(item: T) => Promise<unknown>} request
 */
async function changeEach(verb, items, request) {
  const failures = [];

  clearFailure();
  byId("browser").setAttribute("aria-busy", "true");
  for (const item of items)
    try {
      await request(item);
    } catch (error) {
      failures.push({ item, error });
    }
  byId("browser").removeAttribute("aria-busy");
  if (failures.length > 0)
    showFailure(`Cannot ${verb} ${failures[0].item.name}` +
      (failures.length > 1 ? ` and ${failures.length - 1} more` : ""),
      failures[0].error);
  return true;
}

/**
 * @param {Entry} entry
 * @param {string} destination
 */
const moveTo = (entry, destination) =>
  send("MOVE", pathOf(entry), { Destination: destination, Overwrite: "F" });

/** @param {Entry} entry */
export async function rename(entry) {
  const folder = currentFolder(), shown = reveal(entry.name);
  const name = await ask({ title: "Rename", verb: "Rename", name: shown });

  return name !== null && name !== shown && changeEach("rename", [entry], () =>
    moveTo(entry, folder + encodeURIComponent(unreveal(name, entry.name))));
}

/** @param {Entry[]} entries */
export async function move(entries) {
  const from = currentFolder();
  const to = await pickFolder(`Move ${describe(entries)}`, from,
    entries.map(({ href }) => href));

  return to !== null && to !== from && changeEach("move", entries, (entry) =>
    moveTo(entry, to + lastSegment(entry.href)));
}

/** @param {Entry[]} entries */
export async function remove(entries) {
  const own = entries.filter(({ link }) => link === undefined);
  const warning = own.length === 0 ? "What a link leads to stays. "
    : !own.some(({ type }) => type === "folder") ? ""
    : `Everything in ${entries.length === 1 ? "it" : "them"} goes too. `;
  const answer = await ask({
    title: `Delete ${describe(entries)}?`,
    text: `${warning}This cannot be undone.`,
    verb: "Delete",
  });

  return answer !== null &&
    changeEach("delete", entries, (entry) => send("DELETE", pathOf(entry)));
}

export async function makeFolder() {
  const folder = currentFolder();
  const name = await ask({ title: "New folder", verb: "Create", name: "" });

  return name !== null && changeEach("create", [{ name }], () =>
    send("MKCOL", folder + encodeURIComponent(name)));
}

/** @param {Entry[]} entries None stands for the whole folder. */
function downloadPath(entries) {
  const [first] = entries;

  if (entries.length === 0) return `${currentFolder()}?archive`;
  if (entries.length === 1 && first.type === "file") return `${first.href}?download`;
  if (entries.length === 1 && first.type === "folder") return `${first.href}?archive`;
  return `${currentFolder()}?archive&only=` +
    entries.map(({ href }) => lastSegment(href)).join("/");
}

/** @param {Entry[]} entries */
export async function download(entries) {
  const path = downloadPath(entries), link = make("a");

  clearFailure();
  try {
    if (path.length > URL_LIMIT)
      throw new Error("their names are too long for one request; select fewer");
    // A browser would tell of a refusal only in its list of downloads.
    await send("HEAD", path);
    link.setAttribute("href", location.origin + path);
    link.setAttribute("download", "");
    link.click();
  } catch (error) {
    showFailure(
      `Cannot download ${entries.length > 0 ? describe(entries) : "this folder"}`, error);
  }
  return false;
}
