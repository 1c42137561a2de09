// Helpers for the document.  Names reach it only as text, never as markup.

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} [root]
 * @returns {T}
 */
export function find(selector, type, root = document) {
  const element = root.querySelector(selector);
  if (!(element instanceof type)) throw new TypeError(`no ${selector}`);
  return element;
}

/** @param {string} id */
export const byId = (id) => find(`#${id}`, HTMLElement);

/**
 * @param {string} tag
 * @param {(Node | string)[]} children
 */
export function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/** @param {string} id That of a template with one element. */
export function instantiate(id) {
  const { content } = find(`#${id}`, HTMLTemplateElement);
  return find("*", HTMLElement, document.importNode(content, true));
}

// What turns text round or breaks its line, and cannot itself be seen.
const UNSEEN = /([\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}])/gu;

/** @param {string} letter */
const codeOf = (letter) =>
  `<U+${letter.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}>`;

/** @param {string} text Any that may hold a name. */
export const reveal = (text) => text.replace(UNSEEN, codeOf);

/**
 * Undoes reveal, for the letters that the ORIGINAL had.
 * @param {string} text
 * @param {string} original
 */
export const unreveal = (text, original) => (original.match(UNSEEN) ?? [])
  .reduce((result, letter) => result.replaceAll(codeOf(letter), letter), text);

/**
 * @param {HTMLElement} element
 * @param {string} name
 */
export function showName(element, name) {
  element.title = reveal(name);
  element.replaceChildren(...name.split(UNSEEN).map((piece, index) =>
    index % 2 === 0 ? piece : make("mark", codeOf(piece))));
}

/** @param {number} milliseconds */
export const pause = (milliseconds) =>
  new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * @param {string} label
 * @param {number} used
 * @param {number} limit
 * @param {(amount: number) => string} format
 */
export function makeMeter(label, used, limit, format) {
  const meter = instantiate("meter"), bar = find("i", HTMLElement, meter);
  const share = limit > 0 ? Math.min(used / limit, 1) : 1;

  find("b", HTMLElement, meter).textContent = label;
  find("span", HTMLElement, meter).textContent = `${format(used)} of ${format(limit)}`;
  bar.style.setProperty("--fill", `${100 * share}%`);
  meter.classList.toggle("tight", share >= 0.9);
  return meter;
}

/** @param {number} bytes */
export function formatSize(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  let unit = 0;
  for (; bytes >= 1024; unit++) bytes /= 1024;
  return `${Number(bytes.toFixed(unit > 0 && bytes < 100 ? 1 : 0))} ${units[unit]}`;
}

/**
 * @param {number} count
 * @param {string} noun
 */
export const formatCount = (count, noun) =>
  `${count.toLocaleString()} ${noun}` +
  (count === 1 ? "" : noun.endsWith("ch") ? "es" : "s");

/**
 * @param {string} action What was tried, as in "Cannot rename a.txt".
 * @param {unknown} error
 */
export function showFailure(action, error) {
  const cause = error instanceof Error ? error.message : error;
  byId("notice").textContent = reveal(`${action}: ${cause}`);
}

export function clearFailure() {
  byId("notice").textContent = "";
}

/**
 * Asks for a name if the question has one, and otherwise for consent.
 * @param {{title: string, verb: string, text?: string, name?: string}} question
 * @returns {Promise<string | null>} Null if the user declined.
 */
export function ask({ title, verb, text = "", name }) {
  const dialog = find("#dialog", HTMLDialogElement);
  const input = find("#dialog-input", HTMLInputElement);
  const confirm = byId("dialog-confirm");

  if (dialog.open) return Promise.resolve(null);
  byId("dialog-title").textContent = reveal(title);
  byId("dialog-text").textContent = text;
  byId("dialog-cancel").onclick = () => dialog.close();
  confirm.textContent = verb;
  confirm.className = name === undefined ? "danger" : "primary";
  input.hidden = input.disabled = name === undefined;
  input.value = name ?? "";
  dialog.returnValue = "";
  dialog.showModal();
  const dot = input.value.lastIndexOf(".");
  input.setSelectionRange(0, dot > 0 ? dot : input.value.length);
  return new Promise((resolve) => {
    // The event of an earlier question may come after this one has opened.
    dialog.onclose = () =>
      dialog.open || resolve(dialog.returnValue ? input.value : null);
  });
}
