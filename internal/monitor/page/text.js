// Turns numbers into words and words into elements. Nothing is parsed as HTML.

export const $ = id => document.getElementById(id);

export function el(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// say leaves unchanged text alone, so that it can be selected, and so that a
// screen reader does not repeat it.
export function say(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

// The server writes these in place of bytes that would not show.
const escapes = /(\\\\|\\x[0-9a-f]{2}|\\u\{[0-9a-f]+\})/;

export function name({ key, cut, db }) {
  const node = el('code', 'key', ...key.split(escapes).map((part, i) => i % 2 ? el('mark', '', part) : part));
  node.title = key;
  if (db) node.prepend(el('small', '', `db${db} `));
  if (cut) node.append(el('small', '', '…'));
  return node;
}

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const round = n => n < 10 ? n.toFixed(1) : whole.format(n);

export const count = n => (n < 1e6 ? whole : compact).format(n);
export const plural = (n, one, many = one + 's') => `${count(n)} ${n === 1 ? one : many}`;

export function bytes(n) {
  const units = ['B', 'KB', 'MB', 'GB', 'TB'];
  let unit = 0;
  for (; n >= 1024 && unit < units.length - 1; unit++) n /= 1024;
  return `${unit ? round(n) : n} ${units[unit]}`;
}

export function duration(ms) {
  for (const [unit, size] of [['days', 864e5], ['h', 36e5], ['min', 6e4]]) {
    if (ms >= 2 * size) return `${count(ms / size)} ${unit}`;
  }
  return ms >= 1000 ? `${round(ms / 1000)} s` : `${round(ms)} ms`;
}

export const clock = new Intl.DateTimeFormat('en', {
  hour: '2-digit', minute: '2-digit', second: '2-digit', fractionalSecondDigits: 3, hourCycle: 'h23',
}).format;
