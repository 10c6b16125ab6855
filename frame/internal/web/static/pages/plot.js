// Draws pens over time. Samples with one unit share a lane and its scale.
import { clock } from '../core/format.js';
import { rounded } from '../core/values.js';
import { svg } from '../ui/dom.js';

/** @import {Pen, Sample} from './pens.js' */
/** @typedef {{from: number, to: number, width: number, height: number, gapMs: number, cursor?: number}} View */

export const margin = { left: 56, right: 16, top: 34, bottom: 24 };
const timeSteps = [5, 10, 30, 60, 120, 300, 600, 1800].map((seconds) => seconds * 1000);

/**
 * Round values that enclose a range.
 * @param {number[]} values
 * @param {number} wanted about how many
 */
function ticksFor(values, wanted) {
  const low = values.reduce((a, b) => Math.min(a, b), values[0] ?? 0);
  const high = values.reduce((a, b) => Math.max(a, b), low);
  const room = high - low > Math.abs(high) * 1e-4 ? 0 : Math.abs(high) / 10 || 1;
  const rough = (high - low + 2 * room) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const [first, last] = [Math.floor((low - room) / step), Math.ceil((high + room) / step)];
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}

/**
 * A pen's line in each quality. It breaks where there was no value, or no sample for too long.
 * @param {Sample[]} samples
 * @param {(sample: Sample) => string} point
 * @param {number} gapMs
 */
function strokes(samples, point, gapMs) {
  const paths = { good: '', uncertain: '', bad: '' };
  samples.forEach((sample, i) => {
    if (!Number.isFinite(sample.value)) return;
    const before = samples[i - 1];
    const joined = before && Number.isFinite(before.value) && sample.time - before.time <= gapMs;
    if (!joined) paths[sample.quality] += `M${point(sample)}h0`;
    else paths[sample.quality] += `${before.quality === sample.quality ? '' : `M${point(before)}`}L${point(sample)}`;
  });
  return Object.entries(paths).filter(([, d]) => d);
}

/**
 * @param {Sample[]} samples
 * @param {number} gapMs
 * @returns {[from: number, to: number][]} the times of bad quality
 */
function badSpans(samples, gapMs) {
  /** @type {[number, number][]} */
  const spans = [];
  samples.forEach(({ time, quality }, i) => {
    if (quality !== 'bad') return;
    const from = Math.max(samples[i - 1]?.time ?? time, time - gapMs);
    const last = spans.at(-1);
    if (last?.[1] === from) last[1] = time;
    else spans.push([from, time]);
  });
  return spans;
}

/**
 * A pen's samples as one lane sees them: those in another unit break the line.
 * @param {Sample[]} samples
 * @param {string} unit
 * @returns {Sample[]}
 */
const inUnit = (samples, unit) => samples.map((sample) => (sample.unit === unit ? sample : { ...sample, value: NaN, quality: 'good' }));

/**
 * @param {{pen: Pen, samples: Sample[]}[]} visible
 * @param {string} unit
 * @param {View} view
 * @param {(time: number) => number} x
 * @param {{top: number, height: number}} box
 */
function lane(visible, unit, { from, to, gapMs }, x, { top, height }) {
  const shown = visible.filter(({ pen, samples }) => pen.unit === unit || samples.some((sample) => sample.unit === unit))
    .map(({ pen, samples }) => ({ pen, samples: inUnit(samples, unit) }));
  const ticks = ticksFor(shown.flatMap(({ samples }) => samples.map(({ value }) => value)).filter(Number.isFinite), Math.max(height / 60, 2));
  /** @param {number} value */
  const y = (value) => top + height * (1 - (value - ticks[0]) / (ticks[ticks.length - 1] - ticks[0]));
  return svg('g', {},
    svg('text', { class: 'lane-unit', x: margin.left, y: top - 8 }, unit),
    ticks.flatMap((tick) => [
      svg('line', { class: 'grid', x1: x(from), x2: x(to), y1: y(tick), y2: y(tick) }),
      svg('text', { x: margin.left - 8, y: y(tick) + 4, 'text-anchor': 'end' }, rounded(tick)),
    ]),
    shown.map(({ pen, samples }) => svg('g', { class: `pen-${pen.slot}`, 'data-pen': pen.path },
      badSpans(samples, gapMs).map(([a, b]) => svg('rect', { class: 'bad-span', x: x(Math.max(a, from)), width: Math.max(x(b) - x(Math.max(a, from)), 2), y: top, height })),
      strokes(samples, ({ time, value }) => `${x(time).toFixed(1)} ${y(value).toFixed(1)}`, gapMs).map(([quality, d]) => svg('path', { class: `line ${quality}`, d })))));
}

/**
 * @param {Pen[]} pens
 * @param {View} view
 */
export function plot(pens, view) {
  const { from, to, width, height, cursor } = view;
  const visible = pens.map((pen) => ({ pen, samples: pen.samples.filter(({ time }) => time >= from && time <= to) }));
  const units = [...new Set(visible.flatMap(({ pen, samples }) =>
    [...samples.filter(({ value }) => Number.isFinite(value)).map(({ unit }) => unit), pen.unit]))];
  const [bottom, inner] = [height - margin.bottom, width - margin.left - margin.right];
  /** @param {number} time */
  const x = (time) => margin.left + (inner * (time - from)) / (to - from);
  const step = timeSteps.find((ms) => (ms * inner) / (to - from) >= 90) ?? to - from;
  const times = Array.from({ length: Math.floor(to / step) - Math.floor(from / step) }, (_, i) => (Math.floor(from / step) + 1 + i) * step);
  const laneHeight = bottom / units.length;
  return svg('svg', { width, height, role: 'img', 'aria-label': 'Trend of the pens listed below' },
    times.filter((time) => x(time) < width - 28).flatMap((time) => [
      svg('line', { class: 'grid', x1: x(time), x2: x(time), y1: margin.top, y2: bottom }),
      svg('text', { x: x(time), y: height - 7, 'text-anchor': 'middle' }, clock(time)),
    ]),
    units.map((unit, i) => lane(visible, unit, view, x, { top: i * laneHeight + margin.top, height: laneHeight - margin.top })),
    cursor && svg('line', { class: 'cursor', x1: x(cursor), x2: x(cursor), y1: margin.top, y2: bottom }));
}
