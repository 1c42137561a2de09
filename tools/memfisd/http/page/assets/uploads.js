// Uploads, by dropping or picking: one queue, with one progress bar.

import { HttpError, putFile, send } from "./api.js";
import {
  ask, byId, clearFailure, find, formatCount, formatSize, reveal, showFailure,
} from "./dom.js";
import { isReadOnly, refresh } from "./files.js";
import { currentFolder } from "./paths.js";

/**
 * @typedef {{path: string, name: string, file?: File, replace?: boolean}} Item
 *   A folder if it has no file.
 */

const PARALLEL_UPLOADS = 4;
const bar = find("#transfer-progress", HTMLProgressElement);

/** Batches run one after another. */
let lastBatch = Promise.resolve();

/**
 * @param {FileSystemEntry} entry
 * @param {string} folder
 * @param {Item[]} items Gains the entry and all below it, parents first.
 */
async function collect(entry, folder, items) {
  const item = { path: folder + encodeURIComponent(entry.name), name: entry.name };
  if (entry.isFile) {
    const source = /** @type {FileSystemFileEntry} */ (entry);
    items.push({ ...item, file: await new Promise(source.file.bind(source)) });
    return;
  }
  items.push(item);
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const children = await new Promise(reader.readEntries.bind(reader));
    if (children.length === 0) return;
    for (const child of children) await collect(child, `${item.path}/`, items);
  }
}

/** @param {Item} folder */
async function ensureFolder(folder) {
  try {
    await send("MKCOL", folder.path);
  } catch (error) {
    if (!(error instanceof HttpError && error.status === 405)) throw error;
  }
}

/**
 * @param {Item[]} items
 * @returns {Promise<Item[]>} The files whose names are taken.
 */
async function transfer(items) {
  const files = items.filter((item) => item.file);
  const total = files.reduce((sum, item) => sum + (item.file?.size ?? 0), 0);
  const waiting = files.values();
  const cancel = new AbortController();
  /** @type {Item[]} */
  const taken = [];
  let sent = 0, finished = 0;

  const showProgress = () => {
    bar.value = total > 0 ? sent / total : 0;
    byId("transfer-count").textContent =
      (files.length > 1 ? `${finished} of ${files.length} files · ` : "") +
      `${formatSize(sent)} of ${formatSize(total)}`;
  };
  const work = async () => {
    for (const item of waiting) {
      if (cancel.signal.aborted || !item.file) return;
      let counted = 0;
      const onProgress = (/** @type {number} */ bytes) => {
        sent += bytes - counted;
        counted = bytes;
        showProgress();
      };
      byId("transfer-name").textContent = `Uploading ${reveal(item.name)}`;
      try {
        await putFile(item.path, item.file,
          { replace: !!item.replace, signal: cancel.signal, onProgress });
      } catch (error) {
        if (error instanceof HttpError && error.status === 412) taken.push(item);
        else if (!cancel.signal.aborted)
          showFailure(`Cannot upload ${item.name}`, error);
      }
      finished++;
      onProgress(item.file.size);
    }
  };

  byId("transfer-cancel").onclick = () => cancel.abort();
  byId("transfer").hidden = false;
  showProgress();
  try {
    for (const item of items)
      if (!item.file && !cancel.signal.aborted) await ensureFolder(item);
    await Promise.all(Array.from({ length: PARALLEL_UPLOADS }, work));
  } finally {
    byId("transfer").hidden = true;
    await refresh();
  }
  return cancel.signal.aborted ? [] : taken;
}

/** @param {() => Promise<Item[]>} gather */
function upload(gather) {
  clearFailure();
  lastBatch = lastBatch.then(async () => {
    const taken = await transfer(await gather());
    if (taken.length === 0) return;
    const isOne = taken.length === 1;
    const answer = await ask({
      title: `Replace ${isOne ? taken[0].name : formatCount(taken.length, "file")}?`,
      text: isOne ? "That name is taken." : "Their names are taken.",
      verb: "Replace",
    });
    if (answer !== null)
      await transfer(taken.map((item) => ({ ...item, replace: true })));
  }).catch((error) => showFailure("Cannot upload", error));
}

/** @param {File[]} files */
function uploadFiles(files) {
  const folder = currentFolder();
  upload(async () => files.map((file) => (
    { path: folder + encodeURIComponent(file.name), name: file.name, file })));
}

/** @param {DataTransfer} dropped */
function uploadDropped(dropped) {
  const folder = currentFolder();
  const entries = [...dropped.items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  if (entries.length === 0) return uploadFiles([...dropped.files]);
  upload(async () => {
    /** @type {Item[]} */
    const items = [];
    for (const entry of entries) await collect(entry, folder, items);
    return items;
  });
}

export function startUploads() {
  const picker = find("#picker", HTMLInputElement);
  const overlay = byId("drop");
  /** @type {EventTarget | null} */
  let hovered = null;

  byId("upload").onclick = () => picker.click();
  picker.onchange = () => {
    uploadFiles([...(picker.files ?? [])]);
    picker.value = "";
  };
  // The overlay takes the drop.  One on a row would be lost if the row were
  // replaced at that moment, as it is when an upload ends.
  const accept = (/** @type {DragEvent} */ event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    hovered = event.target;
    overlay.hidden = isReadOnly();
    if (isReadOnly()) event.dataTransfer.dropEffect = "none";
  };
  addEventListener("dragenter", accept);
  addEventListener("dragover", accept);
  addEventListener("dragleave", (event) => {
    if (event.target === hovered) overlay.hidden = true;
  });
  addEventListener("drop", (event) => {
    overlay.hidden = true;
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    if (!isReadOnly()) uploadDropped(event.dataTransfer);
  });
  addEventListener("beforeunload", (event) => {
    if (!byId("transfer").hidden) event.preventDefault();
  });
}
