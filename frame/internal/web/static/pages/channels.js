// Communication and process channels, and their parameters.
import { ApiError, call } from '../core/api.js';
import { matcher } from '../core/format.js';
import { needs } from '../core/session.js';
import { topology } from '../core/topology.js';
import { flatten, spell } from '../core/values.js';
import { button, facts, pageHead, searchInput, toolbar } from '../ui/controls.js';
import { Dialog } from '../ui/dialog.js';
import { fill, h } from '../ui/dom.js';
import { editorFor } from '../ui/editors.js';
import { pathLink } from '../ui/links.js';
import { chip, emptyState, errorNotice, failureNotice, toast } from '../ui/notices.js';
import { Table } from '../ui/table.js';

/** Listing every channel opens every DTM, which a larger plant does only when the user says so. */
const listedUnasked = 200;

/** @param {AbortSignal} signal */
export function channelsPage(signal) {
  const body = h('div', {}, h('span', { class: 'muted' }, 'Listing…'));
  const list = async () => fill(body, await channelsTab('', signal).catch(errorNotice));
  if (topology.nodes.length <= listedUnasked) list();
  else fill(body, emptyState('Each device shows its own channels on its page', button('List all the same', list)));
  return h('div', { class: 'stack' }, pageHead('Channels'), body);
}

/**
 * @param {string} path empty for every owner's
 * @param {AbortSignal} signal
 */
export async function channelsTab(path, signal) {
  const { channels = [], failures } = await call('ListChannels', { path }, signal);
  const filter = searchInput('Filter channels', draw);
  /** @type {Table<api.ChannelInfo>} */
  const list = new Table([
    ['Owner', (channel) => pathLink(channel.path)],
    ['Channel', (channel) => channel.id],
    ['Label', (channel) => channel.label],
    ['Kind', (channel) => (channel.offers ? 'Communication' : 'Process')],
    ['Carries', (channel) => channel.offers?.map((category) => category.name).join(', ') ?? channel.item],
    ['', (channel) => channel.protected && chip('warn', 'Protected')],
    ['', (channel) => channel.parameters && button(`Parameters of ${channel.path} ${channel.id}`, () => show(channel, draw), { content: ['Parameters'] }), 'tools'],
  ], 'No channels.');

  function draw() {
    const matches = matcher(filter.value);
    list.show(channels.filter((channel) => matches([channel.path, channel.id, channel.label].join(' '))));
  }

  draw();
  return h('div', { class: 'stack' }, failureNotice('The channels of these are missing', failures), toolbar(filter), list.element);
}

/**
 * @param {api.ChannelInfo} channel
 * @param {() => void} changed
 */
function show(channel, changed) {
  const dialog = new Dialog(`${channel.path}: channel ${channel.id}`, true);
  /** @param {api.Value} [record] */
  const list = (record) => facts(flatten(record).map(({ name, value }) => [name, spell(value)]));
  dialog.show([
    list(channel.parameters),
    channel.channelType && [h('h3', {}, 'Channel type'), list(channel.channelType)],
    h('div', {}, button('Edit', () => edit(dialog, channel, changed), { need: needs.engineer })),
  ]);
}

/**
 * @param {Dialog} dialog
 * @param {api.ChannelInfo} channel
 * @param {() => void} changed
 */
function edit(dialog, channel, changed) {
  const inputs = flatten(channel.parameters).filter(({ value }) => !value.list).map(({ name, value }) => ({
    name, value, editor: editorFor({ id: name, type: { kind: value.boolean === undefined ? 'TYPE_KIND_TEXT' : 'TYPE_KIND_BOOL' } }, value),
  }));
  dialog.show([h('div', { class: 'columns' }, inputs.map(({ editor }) => editor.element))], {
    label: 'Save in project',
    async action() {
      const parameters = [];
      for (const { name, value, editor } of inputs) {
        const entered = await editor.read();
        if (spell(entered) !== spell(value)) parameters.push({ item: name, value: entered });
      }
      const request = { path: channel.path, channel: channel.id, parameters, expected: channel.parameters };
      const response = await call('SetChannel', request).catch(async (error) => {
        if (!(error instanceof ApiError && error.code === 'aborted')) throw error;
        const { channels = [] } = await call('ListChannels', { path: channel.path });
        Object.assign(channel, { protected: false }, channels.find((other) => other.id === channel.id));
        edit(dialog, channel, changed);
        throw new Error(`${error.message}. These are its values now.`);
      });
      Object.assign(channel, { protected: false }, response.channel);
      dialog.close();
      toast('good', `Channel ${channel.id} was saved.`);
      changed();
    },
  });
}
