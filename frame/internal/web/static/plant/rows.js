// The topology as the list of rows that the tree shows.
import { matcher, naturally } from '../core/format.js';
import { ancestorsOf, blocksOf, childrenOf, hasBlocks, isBlock, isBus, nodeById, rootId, topology } from '../core/topology.js';
import { worstFirst } from '../ui/icons.js';

/** @import {PlantNode} from '../core/topology.js' */

/**
 * A node, or a link: one of its parent's channels.
 * @typedef {object} Row
 * @property {string} key
 * @property {number} depth
 * @property {boolean | undefined} open undefined when it has nothing under it
 * @property {PlantNode} [node]
 * @property {string} [link]
 * @property {number} [size] of a link
 */

/** @typedef {{ids: Set<string>, blocks: Map<string, PlantNode[]>, matches: number}} Found */

/** A plant of up to this many nodes starts with its buses and links open. */
const smallPlant = 200;

/** @param {PlantNode} node */
export const linkKey = (node) => `${node.parent}:${node.channel}`;

/** @param {PlantNode} node */
const searchText = ({ path, segment, identity: id }) => [path, segment, id.tag, id.serial, id.address, id.model, id.vendor].join(' ');

/**
 * @param {string} query
 * @param {PlantNode[]} blocks that the server found for it
 * @returns {Found} the matches, and all that lies on the way to them
 */
export function search(query, blocks) {
  const matches = matcher(query);
  const hits = topology.nodes.filter((node) => matches(searchText(node)));
  const ids = new Set(hits.map((node) => node.id));
  // A block's tag usually holds its device's, and would only crowd the list.
  const own = blocks.filter((block) => !ids.has(block.parent ?? '') && nodeById(block.parent));
  for (const hit of [...hits, ...own]) {
    if (hit.parent && !ids.has(hit.parent)) ancestorsOf(hit).forEach((ancestor) => ids.add(ancestor.id));
  }
  return { ids, blocks: grouped(own, (block) => block.parent ?? ''), matches: hits.length + own.length };
}

/**
 * @param {PlantNode[]} nodes
 * @param {(node: PlantNode) => string} keyOf
 */
function grouped(nodes, keyOf) {
  /** @type {Map<string, PlantNode[]>} */
  const groups = new Map();
  for (const node of nodes) {
    if (!groups.get(keyOf(node))?.push(node)) groups.set(keyOf(node), [node]);
  }
  return groups;
}

/**
 * @param {Map<string, boolean>} toggled the rows that the user has opened or closed
 * @param {Found} [found] only these
 */
export function rowsOf(toggled, found) {
  /** @type {Row[]} */
  const rows = [];
  const unfolded = Boolean(found) || topology.nodes.length <= smallPlant;

  /** @param {string} id */
  const shownUnder = (id) => (found ? childrenOf(id).filter((child) => found.ids.has(child.id)) : childrenOf(id));

  /** @type {(node: PlantNode, depth: number) => void} */
  const addNode = (node, depth) => {
    const below = isBlock(node) ? [] : shownUnder(node.id);
    const foundBlocks = found?.blocks.get(node.id);
    const hasRows = below.length > 0 || hasBlocks(node);
    const open = hasRows ? (toggled.get(node.id) ?? (unfolded && (below.length > 0 || Boolean(foundBlocks)))) : undefined;
    rows.push({ key: node.id, depth, open, node });
    if (!open) return;
    const blocks = foundBlocks ?? (found && below.length > 0 ? [] : blocksOf(node.id));
    blocks?.forEach((block) => addNode(block, depth + 1));
    const links = [...grouped(below, linkKey)].sort(([a], [b]) => naturally(a, b));
    if (isBus(node) && childrenOf(node.id).every((child) => child.channel === below[0]?.channel)) {
      below.forEach((child) => addNode(child, depth + 1));
    } else {
      links.forEach(([key, members]) => addLink(key, members, depth + 1));
    }
  };

  /** @type {(key: string, members: PlantNode[], depth: number) => void} */
  const addLink = (key, members, depth) => {
    const open = toggled.get(key) ?? unfolded;
    rows.push({ key, depth, open, link: members[0].channel ?? '', size: members.length });
    if (open) members.forEach((member) => addNode(member, depth + 1));
  };

  shownUnder(rootId).forEach((root) => addNode(root, 0));
  return rows;
}

/** The worst status under each node and link, which a closed row shows. */
export function worstBelow() {
  /** @type {Map<string, api.Status>} */
  const worst = new Map();
  for (const node of topology.nodes) {
    const status = node.status ?? 'STATUS_UNSPECIFIED';
    if (status === 'STATUS_UNSPECIFIED') continue;
    for (const key of [...ancestorsOf(node), node].flatMap((step) => [step.parent ?? '', linkKey(step)])) {
      if (worstFirst(status, worst.get(key)) < 0) worst.set(key, status);
    }
  }
  return worst;
}
