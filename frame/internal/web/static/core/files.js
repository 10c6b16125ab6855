// Files to and from the API, which carries octets in base64.

const largestFile = 64 << 20;

/** @param {string} base64 */
export const octetsOf = (base64) => Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));

/** @param {string} base64 */
export const hex = (base64, separator = '') => Array.from(octetsOf(base64), (octet) => octet.toString(16).padStart(2, '0')).join(separator);

/**
 * @param {File} file
 * @returns {Promise<api.File>}
 */
export function readFile(file) {
  return new Promise((resolve, reject) => {
    if (file.size > largestFile) throw new Error(`${file.name} is larger than ${largestFile >> 20} MiB.`);
    const reader = new FileReader();
    reader.onerror = () => reject(new Error(`${file.name} cannot be read: ${reader.error?.message}`));
    reader.onload = () => resolve({ name: file.name, content: String(reader.result).split(';base64,')[1] ?? '' });
    reader.readAsDataURL(file);
  });
}

/**
 * @param {string} name
 * @param {BlobPart} content
 */
export function download(name, content) {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(new Blob([content], { type: 'application/octet-stream' }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/**
 * Spells rows as CSV, in which no text can pass for a formula.
 * @param {(string | number)[][]} rows
 */
export function csv(rows) {
  /** @param {string | number} cell */
  const field = (cell) => (typeof cell === 'number' ? cell : `"${cell.replace(/^\s*[=+\-@]|^[\t\r]/, "'$&").replaceAll('"', '""')}"`);
  return `\ufeff${rows.map((row) => `${row.map(field).join(',')}\r\n`).join('')}`;
}
