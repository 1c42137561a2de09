// The quota that binds the folder which is shown.

import { getQuota } from "./api.js";
import { byId, formatSize, makeMeter, showName } from "./dom.js";

let latestLoad = 0;

/** @param {string} folder */
export async function showQuota(folder) {
  const load = ++latestLoad;
  const { quota } = await getQuota(folder).catch(() => ({ quota: null }));
  const count = (/** @type {number} */ number) => number.toLocaleString();

  if (load !== latestLoad) return;
  byId("quota").hidden = !quota;
  if (!quota) return;
  showName(byId("quota-path"), quota.path);
  byId("quota-evicts").hidden = !quota.evict;
  // A cache is meant to be full.
  byId("quota").classList.toggle("calm", quota.evict);
  byId("quota-meters").replaceChildren(
    ...(quota.byte_limit === null
      ? [] : [makeMeter("Space", quota.bytes, quota.byte_limit, formatSize)]),
    ...(quota.file_limit === null
      ? [] : [makeMeter("Files", quota.files, quota.file_limit, count)]));
}
