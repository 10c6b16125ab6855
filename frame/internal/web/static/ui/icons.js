// Line icons, and the status symbols of NAMUR NE 107.
import { h, svg } from './dom.js';

const outlines = {
  bus: 'M1.5 8h13M4 8V3.5M8 8v4.5M12 8V3.5',
  gateway: 'M2 4.5h12v7H2zM4.5 8h1M7.5 8h1M10.5 8h1',
  link: 'M2 6h12M2 10h12',
  device: 'M8 1.5a4 4 0 1 0 0 8a4 4 0 0 0 0-8zM8 5.5l1.5-1.5M8 9.5V14M4.5 14h7',
  block: 'M4 3.5h8v9H4zM1.5 6H4M1.5 10H4M12 8h2.5',
  chevron: 'M6 4l4 4l-4 4',
  trend: 'M1.5 12l4-5l3 3l6-7',
  edit: 'M2.5 13.5l.7-3L11 2.7L13.3 5l-7.8 7.8z',
  close: 'M4 4l8 8M12 4l-8 8',
  plus: 'M8 3v10M3 8h10',
  scan: 'M13.5 8a5.5 5.5 0 1 1-1.8-4.1M12.2 1.5v2.8H9.4',
  download: 'M8 2v8M4.5 7L8 10.5L11.5 7M2.5 13.5h11',
  menu: 'M2 4h12M5 8h9M5 12h9',
  theme: 'M8 2a6 6 0 1 0 6 7.5A5 5 0 0 1 8 2z',
};

/** @typedef {keyof typeof outlines} Icon */

/** @param {Icon} name */
export const icon = (name) => svg('svg', { class: `icon ${name}-icon`, viewBox: '0 0 16 16', 'aria-hidden': true }, svg('path', { d: outlines[name] }));

const circle = 'M8 .5a7.5 7.5 0 1 0 0 15a7.5 7.5 0 0 0 0-15z';

/** Worst first. Each differs by shape and sign as well as by colour. */
export const statuses = {
  STATUS_FAILURE: { name: 'Failure', style: 'failure', shape: circle, sign: 'M5.2 5.2l5.6 5.6M10.8 5.2l-5.6 5.6' },
  STATUS_FUNCTION_CHECK: { name: 'Function check', style: 'check', shape: 'M0 1.5h16L8 15.5z', sign: 'M8 11V6.5M6 3.5v1.2a2 2 0 0 0 4 0V3.5' },
  STATUS_OUT_OF_SPECIFICATION: { name: 'Out of specification', style: 'off-spec', shape: 'M8 .5l8 14H0z', sign: 'M6.5 7.3a1.5 1.5 0 1 1 1.5 1.7v1M8 12.4v.1' },
  STATUS_MAINTENANCE_REQUIRED: { name: 'Maintenance required', style: 'maintenance', shape: 'M1 1h14v14H1z', sign: 'M8 4c1.5 2.2 2.6 3.6 2.6 5.2a2.6 2.6 0 0 1-5.2 0C5.4 7.6 6.5 6.2 8 4z' },
  STATUS_UNSPECIFIED: { name: 'Normal', style: 'normal', shape: '', sign: 'M3 8.5l3.3 3.3L13 4.5' },
};

const ranks = Object.keys(statuses);

/**
 * @param {api.Status} [a]
 * @param {api.Status} [b]
 */
export const worstFirst = (a = 'STATUS_UNSPECIFIED', b = 'STATUS_UNSPECIFIED') => ranks.indexOf(a) - ranks.indexOf(b);

/** @param {api.Status} [status] */
export function statusSymbol(status = 'STATUS_UNSPECIFIED') {
  const { name, style, shape, sign } = statuses[status];
  return svg('svg', { class: `symbol ${style}`, viewBox: '0 0 16 16', role: 'img', 'aria-label': name },
    svg('title', {}, name), svg('path', { class: 'shape', d: shape }), svg('path', { class: 'sign', d: sign }));
}

/** @param {api.Status} [status] */
export const statusLabel = (status = 'STATUS_UNSPECIFIED') => h('span', { class: 'labelled' }, statusSymbol(status), statuses[status].name);
