// What several files that were dropped together are to one another.
import { readFile } from '../core/files.js';

/** @param {{name?: string}} file */
export const isSheet = ({ name = '' }) => /\.(csv|tsv|txt|xlsx|xlsm|xls)$/i.test(name);

/**
 * The main file is the one that no other names. A sheet may come with a map.
 * @param {File[]} files
 * @returns {Promise<{main: api.File, map?: api.File, included: api.File[]}>}
 */
export async function sortDropped(files) {
  const read = await Promise.all(files.map(readFile));
  const texts = await Promise.all(files.map(async (file) => (files.length > 1 && !isSheet(file) ? (await file.text()).replace(/(^|\s)#.*/g, '') : '')));
  const names = texts.map((text) => new Set(text.split(/\s*[\n,"'[\]{}/\\]\s*|:\s+|^\s*-\s+/m).map((name) => name.replace(/^-\s+/, '').trim())));
  const included = read.filter(({ name = '' }, i) => names.some((known, other) => other !== i && known.has(name)));
  const rest = read.filter((file) => !included.includes(file));
  const sheets = rest.filter(isSheet);
  if (rest.length === 1) return { main: rest[0], included };
  if (rest.length === 2 && sheets.length === 1) return { main: sheets[0], map: rest.find((file) => !isSheet(file)), included };
  throw new Error('Drop one plant file with the files that it includes, or one index with its map.');
}
