// What the panels and the map share.

export const GREEN = "#009e73", ORANGE = "#e69f00", BLUE = "#0072b2", INK = "#1b1f23";

// A cleared context in CSS pixels, with its width and height.
export function blank(canvas) {
  const { width, height } = canvas.getBoundingClientRect();
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  return [pen, width, height];
}

export function write(pen, text, x, y, align = "left", colour = INK) {
  Object.assign(pen, { textAlign: align, textBaseline: "middle", fillStyle: colour });
  pen.fillText(text, x, y);
}

export function dot(pen, x, y, radius, fill, edge = null, width = 1.5) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: width });
  if (fill) pen.fill();
  if (edge) pen.stroke();
}

// Round values between two others, at most about `count` of them.
export function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 1.5), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9), length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, k) => +((first + k) * step).toPrecision(10));
}

// Stops of the colour map that the figures use for semblance.
const HEAT = [
  [252, 253, 191],
  [254, 194, 135],
  [251, 135, 97],
  [229, 80, 100],
  [181, 54, 122],
  [129, 37, 129],
  [79, 18, 123],
  [28, 16, 68],
  [0, 0, 4],
];

function palette(colourOf) {
  const bytes = Uint8ClampedArray.from(
    { length: 1024 },
    (_, k) => k % 4 === 3 ? 255 : colourOf(k >> 2, k % 4),
  );
  return new Uint32Array(bytes.buffer);
}

const PALETTES = {
  grey: palette((level) => 255 - level),
  heat: palette((level, channel) => {
    const at = (level / 255.01) * (HEAT.length - 1), stop = Math.floor(at);
    return HEAT[stop][channel] + (at - stop) * (HEAT[stop + 1][channel] - HEAT[stop][channel]);
  }),
};

export const HEAT_COLOURS = HEAT.map((rgb) => `rgb(${rgb})`);

export function bitmap({ data, width, colours }) {
  const levels = atob(data), pixels = new Uint32Array(levels.length), colour = PALETTES[colours];
  for (let k = 0; k < levels.length; k++) pixels[k] = colour[levels.charCodeAt(k)];
  const canvas = Object.assign(document.createElement("canvas"), {
    width,
    height: levels.length / width,
  });
  canvas.getContext("2d").putImageData(
    new ImageData(new Uint8ClampedArray(pixels.buffer), width),
    0,
    0,
  );
  return canvas;
}
