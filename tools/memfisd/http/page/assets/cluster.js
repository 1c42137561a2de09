// The nodes and shards of a cluster.  A plain store has none of this.

import { getCluster, HttpError } from "./api.js";
import { byId, formatCount, formatSize, make, makeMeter, pause, showName } from "./dom.js";

const PERIOD_MS = 2000;

/**
 * @param {string} text
 * @param {string} tone
 */
function makeTag(text, tone) {
  const tag = make("span", text);
  tag.className = `tag ${tone}`;
  return tag;
}

/** @param {string} state */
const makeState = (state) => makeTag(state,
  ["up", "serving"].includes(state) ? "good"
    : ["absent", "unowned"].includes(state) ? "bad" : "warn");

/** @param {(Node | string)[][]} cells */
const makeRow = (...cells) => make("tr", ...cells.map((cell) => make("td", ...cell)));

/** @param {import("./api.js").ClusterNode} node */
const makeNodeRow = (node) => makeRow(
  [node.address, ...(node.is_this ? [makeTag("this one", "")] : [])],
  [makeState(node.state)],
  [node.shards.toLocaleString()],
  [node.files.toLocaleString()],
  node.memory_limit_bytes > 0
    ? [makeMeter("", node.memory_bytes, node.memory_limit_bytes, formatSize)] : ["–"]);

/** @param {import("./api.js").Shard} shard */
function makeShardRow(shard) {
  const folder = make(shard.path === null ? "span" : "a");
  const trouble = make("p");
  const used = shard.volume_bytes - shard.free_bytes;

  showName(folder, shard.path ?? "Not yours to see");
  if (shard.path !== null)
    folder.setAttribute("href",
      `#${shard.path.split("/").map(encodeURIComponent).join("/")}`);
  showName(trouble, shard.trouble ?? "");
  return makeRow(
    [`${shard.shard}`],
    [folder, ...(shard.parts > 1 ? [makeTag(`${shard.part + 1} of ${shard.parts}`, "")] : [])],
    [shard.node ?? "–", shard.next_node ? ` → ${shard.next_node}` : ""],
    [makeState(shard.state), trouble],
    [shard.files.toLocaleString()],
    [formatSize(shard.memory_bytes)],
    shard.volume_bytes > 0 ? [makeMeter("", used, shard.volume_bytes, formatSize)] : ["–"]);
}

/** @param {import("./api.js").Cluster} cluster */
function showCluster({ nodes, shards }) {
  const up = nodes.filter(({ state }) => state === "up").length;
  const serving = shards.filter(({ state }) => state === "serving").length;

  byId("cluster").hidden = byId("to-cluster").hidden = false;
  byId("cluster-summary").textContent =
    `${up} of ${formatCount(nodes.length, "node")} up · ` +
    `${serving} of ${formatCount(shards.length, "shard")} serving`;
  byId("nodes").replaceChildren(...nodes.map(makeNodeRow));
  // New rows would take the keyboard's place away.
  if (!byId("shards").querySelector(":focus-visible"))
    byId("shards").replaceChildren(...shards.map(makeShardRow));
}

export async function watchCluster() {
  byId("to-cluster").onclick = () => byId("cluster").scrollIntoView();
  byId("shards").onclick = ({ target }) => {
    if (target instanceof Element && target.closest("a")) scrollTo(0, 0);
  };
  for (;; await pause(PERIOD_MS))
    try {
      if (!document.hidden) showCluster(await getCluster());
    } catch (error) {
      if (error instanceof HttpError && error.status === 404) return;
      byId("cluster-summary").textContent = "No answer; these figures are old";
    }
}
