// An image of traces, drawn as wiggles with their peaks filled.

import { INK } from "./canvas.js";

const SPACING = 7, SWING = 1.5; // the least pixels between traces, and the spacings that they swing

export function drawWiggles(pen, { data, width, edges }, pixel) {
  const levels = atob(data), samples = levels.length / width;
  const [left, right, top, bottom] = edges.map((edge, k) => pixel("xxyy"[k], edge));
  const step = (right - left) / width, every = Math.max(Math.ceil(SPACING / step), 1);
  const level = (column, sample) => levels.charCodeAt(sample * width + column) / 127.5 - 1;
  // A gather of few traces has each in several columns.
  const repeats = (column) => {
    for (let k = 0; k < samples; k++) if (level(column, k) !== level(column - 1, k)) return false;
    return true;
  };
  const own = Array.from({ length: width }, (_, k) => k).filter((k) => !k || !repeats(k));
  const shown = own.filter((_, k) => k % Math.ceil(every * own.length / width) === 0);
  const swing = SWING * (right - left) / Math.max(shown.length, 12);
  Object.assign(pen, { strokeStyle: INK, fillStyle: INK, lineWidth: 0.6 });
  for (const column of shown) {
    const x = left + (column + 0.5) * step, line = new Path2D(), peaks = new Path2D();
    peaks.moveTo(x, top);
    for (let k = 0; k < samples; k++) {
      const y = top + (k + 0.5) * (bottom - top) / samples, value = swing * level(column, k);
      line.lineTo(x + value, y);
      peaks.lineTo(x + Math.max(value, 0), y);
    }
    peaks.lineTo(x, bottom);
    pen.fill(peaks);
    pen.stroke(line);
  }
}
