// Where the page is.  The location's hash holds a folder's URL-encoded path.

export const segments = (path = location.hash.slice(1)) =>
  path.split("/").filter(Boolean);

/** @param {string[]} names */
export const folderPath = (names) =>
  `/${names.map((name) => `${name}/`).join("")}`;

export const currentFolder = () => folderPath(segments());

/** @param {string} path */
export const parentOf = (path) => folderPath(segments(path).slice(0, -1));

/** @param {string} path */
export const lastSegment = (path) => segments(path).at(-1) ?? "";

/** @param {string} text */
export function decode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
