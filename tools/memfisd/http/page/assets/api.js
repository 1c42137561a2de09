// The server's HTTP API.  Paths stay URL-encoded, since names need not be UTF-8.

/**
 * @typedef {{name: string, href: string, type: string, size: number,
 *            modified: string, etag?: string, link?: string,
 *            snapshot?: boolean}} Entry
 * @typedef {{total: number, matches?: number, snapshot: boolean,
 *            entries: Entry[], next: string | null}} Listing
 * @typedef {{path: string, bytes: number, files: number, evict: boolean,
 *            byte_limit: number | null, file_limit: number | null}} Quota
 * @typedef {{address: string, state: string, is_this: boolean, shards: number,
 *            files: number, memory_bytes: number,
 *            memory_limit_bytes: number}} ClusterNode
 * @typedef {{shard: number, path: string | null, part: number, parts: number,
 *            state: string, node: string | null, next_node: string | null,
 *            files: number, memory_bytes: number, volume_bytes: number,
 *            free_bytes: number, trouble: string | null}} Shard
 * @typedef {{nodes: ClusterNode[], shards: Shard[]}} Cluster
 * @typedef {{block_size: number, zones: number, blocks: number,
 *            used_blocks: number, data_bytes: number}} SizeClass
 * @typedef {[use: number | "free" | "tables", fill: number]} Cell
 * @typedef {{writable: boolean, user: string | null, clock: number,
 *            files: number, volume_bytes: number, free_bytes: number,
 *            zone_size: number, zones: number, classes: SizeClass[],
 *            map: {zones_per_cell: number, cells: Cell[]},
 *            counters: Record<string, number>}} Status
 */

/** @type {Record<number, string | undefined>} For XML, and for no body. */
const CAUSES = {
  207: "something in it cannot be removed",
  401: "it is not public",
  403: "permission denied",
  404: "it is gone",
  423: "it is locked",
};

export class HttpError extends Error {
  /**
   * @param {number} status
   * @param {string} body
   */
  constructor(status, body) {
    const isOneLine = body !== "" && !body.startsWith("<");
    super(isOneLine ? body.trim() : CAUSES[status] ?? `status ${status}`);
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
  if (!reply.ok || reply.status === 207)
    throw new HttpError(reply.status, await reply.text());
  return reply;
}

/** @type {(path: string) => Promise<Listing>} */
export const getListing = async (path) => (await send("GET", path)).json();

/** @type {(folder: string) => Promise<{quota: Quota | null}>} */
export const getQuota = async (folder) =>
  (await send("GET", `${folder}?quota`)).json();

/** @type {() => Promise<Cluster>} */
export const getCluster = async () =>
  (await send("GET", "/.memfis/cluster")).json();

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
