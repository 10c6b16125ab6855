// The plant's health by NAMUR NE 107.
import { call } from '../core/api.js';
import { Topic } from '../core/async.js';
import { dateTime, matcher, naturally } from '../core/format.js';
import { runJob } from '../core/jobs.js';
import { downloadReport } from '../core/runs.js';
import { deviceAt, topology } from '../core/topology.js';
import { findingList } from '../plant/overview.js';
import { button, pageHead, searchInput, toolbar } from '../ui/controls.js';
import { fill, h, redraw } from '../ui/dom.js';
import { statuses, statusLabel, worstFirst } from '../ui/icons.js';
import { pathLink } from '../ui/links.js';
import { emptyState, report } from '../ui/notices.js';
import { Table } from '../ui/table.js';

/** A check asks every device, so a larger plant is checked only when the user says so. */
const checkedUnasked = 100;

const last = { devices: /** @type {api.DeviceHealth[]} */ ([]), at: 0, changed: new Topic() };

/** @param {api.DeviceHealth} device */
const statusOf = (device) => device.status ?? 'STATUS_UNSPECIFIED';

/**
 * A device as it was checked, unless it has failed since.
 * @param {api.DeviceHealth} device
 * @returns {api.DeviceHealth}
 */
function asOfNow(device) {
  const node = deviceAt(device.path);
  if (device.status === 'STATUS_FAILURE' || node?.status !== 'STATUS_FAILURE') return device;
  const text = node.present ? 'it has failed or stopped answering since this check' : 'it has gone missing since this check';
  return { ...device, status: node.status, findings: [{ status: node.status, text }, ...(device.findings ?? [])] };
}

async function check() {
  /** @type {api.GetHealthResponse} */
  const { devices = [] } = await runJob('Checking health', (update) => {
    const stopped = new AbortController();
    update({ stop: () => stopped.abort() });
    return call('GetHealth', {}, stopped.signal);
  });
  Object.assign(last, { devices, at: Date.now() });
  last.changed.raise();
}

/** @param {AbortSignal} signal */
export function healthPage(signal) {
  /** @type {api.Status | undefined} */
  let chosen;
  const [tiles, when, body] = [h('div', { class: 'tiles' }), h('span', { class: 'freshness' }), h('div')];
  const filter = searchInput('Filter devices and findings', draw);
  /** @type {Table<api.DeviceHealth>} */
  const list = new Table([
    ['Status', (device) => statusLabel(device.status), 'nowrap'],
    ['Device', (device) => [pathLink(device.path), h('div', { class: 'detail' }, device.identity?.model)], 'nowrap'],
    ['Findings', (device) => findingList(device.findings ?? []), 'widest'],
  ], 'No device matches.');
  const result = h('div', { class: 'stack' }, tiles, toolbar(filter), list.element);

  /**
   * @param {api.Status} status
   * @param {api.DeviceHealth[]} devices
   */
  function tile(status, devices) {
    const click = () => {
      chosen = chosen === status ? undefined : status;
      draw();
    };
    const n = devices.filter((device) => statusOf(device) === status).length;
    return h('button', { class: n === 0 && 'none', 'data-key': status, 'aria-pressed': chosen === status, click }, h('strong', {}, n), statusLabel(status));
  }

  function draw() {
    if (!last.at) return void fill(body, emptyState('Not checked yet', 'A check asks every device for its diagnosis, and changes nothing.'));
    const devices = last.devices.map(asOfNow).sort((a, b) => worstFirst(a.status, b.status) || naturally(a.path ?? '', b.path ?? ''));
    const matches = matcher(filter.value);
    fill(when, `As checked at ${dateTime(last.at)}`);
    redraw(tiles, /** @type {api.Status[]} */ (Object.keys(statuses)).map((status) => tile(status, devices)));
    list.show(devices.filter((device) => (!chosen || statusOf(device) === chosen)
      && matches([device.path, device.identity?.model, ...(device.findings ?? []).map((finding) => finding.text)].join(' '))));
    if (!result.parentNode) fill(body, result);
  }

  last.changed.follow(draw, signal);
  topology.changed.on(draw, signal);
  if (!last.at && topology.loaded && topology.nodes.length <= checkedUnasked) check().catch(report);
  return h('div', { class: 'stack' },
    pageHead('Health', when, button('Plant report', () => downloadReport(), { icon: 'download' }), button('Check now', check, { style: 'primary' })),
    body);
}
