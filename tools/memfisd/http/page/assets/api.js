// The server's HTTP API.  Paths stay URL-encoded, since names need not be UTF-8.

/**
 * @typedef {{name: string, href: string, type: string, size: number,
 *            modified: string}} Entry
 * @typedef {{total: number, entries: Entry[], next: string | null}} Listing
 * @typedef {{block_size: number, zones: number, blocks: number,
 *            used_blocks: number, data_bytes: number}} SizeClass
 * @typedef {[use: number | "free" | "tables", fill: number]} Cell
 * @typedef {{writable: boolean, user: string | null, clock: number,
 *            files: number, volume_bytes: number, free_bytes: number,
 *            zone_size: number, zones: number, classes: SizeClass[],
 *            map: {zones_per_cell: number, cells: Cell[]},
 *            counters: Record<string, number>}} Status
 */

export class HttpError extends Error {
  /**
   * @param {number} status
   * @param {string} body
   */
  constructor(status, body) {
    const isXml = body.startsWith("<");
    super(isXml && status === 423 ? "it is locked" : body.trim() || `${status}`);
    this.status = status;
  }
}

/**
 * @param {string} method
 * @param {string} path
 * @param {Record<string, string>} [headers]
 */
export async function send(method, path, headers = {}) {
  // With the origin spelled out, no path can name another host.
  const url = location.origin + path;
  const reply = await fetch(url, { method, headers, cache: "no-store" });
  if (!reply.ok) throw new HttpError(reply.status, await reply.text());
  return reply;
}

/** @type {(path: string) => Promise<Listing>} */
export const getListing = async (path) => (await send("GET", path)).json();

/** @type {() => Promise<Status>} */
export const getStatus = async () =>
  (await send("GET", "/.memfis/status")).json();

/**
 * @param {string} path
 * @param {File} file
 * @param {{replace: boolean, signal: AbortSignal,
 *          onProgress: (sent: number) => void}} options
 * @returns {Promise<void>}
 */
export function putFile(path, file, { replace, signal, onProgress }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const abort = () => request.abort();

    request.open("PUT", location.origin + path);
    if (!replace) request.setRequestHeader("If-None-Match", "*");
    request.upload.onprogress = (event) => onProgress(event.loaded);
    request.onloadend = () => {
      signal.removeEventListener("abort", abort);
      if (request.status === 0) reject(new Error("the connection was lost"));
      else if (request.status < 300) resolve();
      else reject(new HttpError(request.status, request.responseText));
    };
    signal.addEventListener("abort", abort);
    request.send(file);
  });
}
