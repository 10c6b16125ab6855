// The plugin catalogue, with the state of each process.
import { call } from '../core/api.js';
import { capital, word } from '../core/format.js';
import { pageHead } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { Freshness } from '../ui/freshness.js';
import { chip } from '../ui/notices.js';
import { Table } from '../ui/table.js';

/** @type {Record<string, import('../ui/notices.js').Tone>} */
const tones = { running: 'good', restarting: 'warn', broken: 'bad' };

/** @param {api.PluginType} type */
function typeView({ label, name, kind = 'NODE_KIND_DEVICE', schemes = [], requires = [], offers = [] }) {
  /** @type {(verb: string, categories: api.Category[]) => string[]} */
  const naming = (verb, categories) => (categories.length > 0 ? [`${verb} ${categories.map((category) => category.name).join(', ')}`] : []);
  const details = [word(kind, 'NODE_KIND_'), ...schemes.map((scheme) => `${scheme}://`), ...naming('on', requires), ...naming('offers', offers)];
  return h('div', {}, label || name, ' ', h('span', { class: 'detail' }, details.join(' · ')));
}

/** @param {AbortSignal} signal */
export function pluginsPage(signal) {
  /** @type {Table<api.Plugin>} */
  const list = new Table([
    ['Plugin', (plugin) => h('strong', {}, plugin.name), 'nowrap'],
    ['Version', (plugin) => [plugin.version, h('div', { class: 'detail' }, [plugin.vendor, plugin.origin].filter(Boolean).join(' · '))]],
    ['State', ({ state = '', error }) => [chip(tones[state] ?? 'plain', capital(state)), h('div', { class: 'problem' }, error?.message)]],
    ['Process', (plugin) => plugin.pid],
    ['Restarts', (plugin) => plugin.restarts ?? 0],
    ['DTMs', (plugin) => plugin.types?.map(typeView)],
  ]);
  const freshness = new Freshness(list.element);
  freshness.keep(async () => list.show((await call('ListPlugins', {}, signal)).plugins ?? []), 1000, signal);
  return h('div', { class: 'stack' }, pageHead('Plugins', freshness.element), list.element);
}
