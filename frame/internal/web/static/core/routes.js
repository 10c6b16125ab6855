// What the address bar names: #/PAGE, or #/plant/NODE/BLOCK/TAB.
import { isBlock } from './topology.js';

export function currentRoute() {
  const [, page, node = '', block = '', tab = ''] = location.hash.split('/');
  return { page: page || 'plant', node, block: block === '-' ? '' : block, tab };
}

/** @param {api.Node} node */
export function routeTo(node, tab = '') {
  return isBlock(node) ? `#/plant/${node.parent}/${node.id}/${tab}` : `#/plant/${node.id}/-/${tab}`;
}
