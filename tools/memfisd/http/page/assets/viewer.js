// Shows pictures.  They only ever go into an <img>, in which an SVG runs no
// script and loads nothing.

import { byId, find, formatSize, reveal, showName } from "./dom.js";

/** @typedef {import("./api.js").Entry} Entry */

const dialog = find("#viewer", HTMLDialogElement);

/** @param {Entry} entry */
export const isPicture = (entry) => entry.type === "file" &&
  /\.(avif|bmp|gif|ico|jpe?g|png|svg|webp)$/i.test(entry.name);

/** @param {Entry} entry Its ETag gets a new version past the browser's cache. */
export const pictureUrl = (entry) =>
  `${location.origin}${entry.href}?v=${encodeURIComponent(entry.etag ?? "")}`;

/**
 * @param {Entry} entry
 * @param {string} place As in "2 of 9".
 */
function show(entry, place) {
  const image = Object.assign(new Image(), { alt: reveal(entry.name) });
  const tell = (/** @type {string[]} */ ...facts) => {
    byId("viewer-facts").textContent =
      [...facts, formatSize(entry.size), place].join(" · ");
  };

  image.onload = () =>
    image.isConnected && tell(`${image.naturalWidth} × ${image.naturalHeight}`);
  image.onerror = () => image.replaceWith("The browser cannot show this picture.");
  image.src = pictureUrl(entry);
  byId("stage").replaceChildren(image);
  showName(byId("viewer-title"), entry.name);
  byId("viewer-download").setAttribute("href", `${entry.href}?download`);
  tell();
}

/**
 * @param {Entry[]} pictures
 * @param {number} index
 * @returns {Promise<Entry>} The one that was shown last.
 */
export function view(pictures, index) {
  const step = (/** @type {number} */ by) => {
    index = (index + by + pictures.length) % pictures.length;
    show(pictures[index], `${index + 1} of ${pictures.length}`);
  };

  byId("viewer-previous").onclick = () => step(-1);
  byId("viewer-next").onclick = () => step(1);
  byId("viewer-previous").hidden = byId("viewer-next").hidden = pictures.length < 2;
  byId("viewer-close").onclick = () => dialog.close();
  dialog.onkeydown = (event) => {
    if (event.altKey || !["ArrowLeft", "ArrowRight"].includes(event.key)) return;
    event.preventDefault();
    step(event.key === "ArrowLeft" ? -1 : 1);
  };
  step(0);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => dialog.open || resolve(pictures[index]);
  });
}

addEventListener("hashchange", () => dialog.close());
