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
  `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

/**
 * @param {string} action What was tried, as in "Cannot rename a.txt".
 * @param {unknown} error
 */
export function showFailure(action, error) {
  const cause = error instanceof Error ? error.message : error;
  byId("notice").textContent = `${action}: ${cause}`;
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
  byId("dialog-title").textContent = title;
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
    dialog.onclose = () => resolve(dialog.returnValue ? input.value : null);
  });
}
