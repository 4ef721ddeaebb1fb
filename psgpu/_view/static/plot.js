// One panel: draws what the server describes, and turns the pointer into values.

import {
  bitmap,
  blank,
  BLUE,
  dot,
  GREEN,
  HEAT_COLOURS,
  INK,
  ORANGE,
  ticks,
  write,
} from "./canvas.js";
import { drawWiggles } from "./wiggles.js";

const MARGIN = { left: 48, right: 14, top: 26, bottom: 38 }, GRAB = 10, CURSOR = "#00b7ff";
export const zooms = new Map(); // by axis label, so that like axes move together

export class Plot {
  // `host` gives the picks and the cursor, and is told what the pointer does.
  constructor(slot, host) {
    Object.assign(this, { host, panel: {}, gesture: null });
    this.element = Object.assign(document.createElement("div"), { className: "plot" });
    this.canvas = this.element.appendChild(document.createElement("canvas"));
    this.canvas.id = `plot-${slot}`;
    this.canvas.plot = this;
    new ResizeObserver(() => this.draw()).observe(this.element);
    for (
      const name of ["pointerdown", "pointermove", "pointerup", "pointerleave", "dblclick", "wheel"]
    ) {
      this.canvas.addEventListener(name, (event) => this.box && this[name](event), {
        passive: false,
      });
    }
    this.canvas.addEventListener("pointercancel", () => this.pointerup());
  }

  update(changes) {
    // An axis that moved under a drag would make the pick run away from the pointer.
    const held = this.gesture?.pick && { x: this.panel.x, y: this.panel.y };
    Object.assign(this.panel, changes, held);
    if ("image" in changes) this.image = changes.image && bitmap(changes.image);
    this.canvas.setAttribute("aria-label", this.panel.title ?? "");
  }

  clear() {
    Object.assign(this, { panel: {}, image: null });
    this.draw();
  }

  key(name) {
    return this.panel[name].label + (this.panel[name].alone ? " alone" : "");
  }
  range(name) {
    return zooms.get(this.key(name)) ?? this.panel[name].range;
  }
  ends(name) {
    return name === "x" ? this.box.x : this.panel.y.up ? [...this.box.y].reverse() : this.box.y;
  }

  pixel(name, value) {
    const [low, high] = this.range(name), [first, last] = this.ends(name);
    return first + ((value - low) / (high - low)) * (last - first);
  }

  value(name, pixel) {
    const [low, high] = this.range(name), [first, last] = this.ends(name);
    return low + ((pixel - first) / (last - first)) * (high - low);
  }

  // The picks that it shows, each with its place on the canvas.
  markers() {
    const { x, y, at } = this.panel.picks ?? {};
    return (x ? this.host.picks() : [])
      .filter((pick) => at === undefined || Math.abs(pick.t_ps - at) < 0.02)
      .map((pick) => ({ pick, x: this.pixel("x", pick[x]), y: this.pixel("y", pick[y]) }));
  }

  draw() {
    if (!this.element.isConnected) return;
    const [pen, width, height] = blank(this.canvas), panel = this.panel;
    this.box = panel.x && panel.y && {
      x: [MARGIN.left, width - MARGIN.right],
      y: [MARGIN.top, height - MARGIN.bottom],
    };
    if (this.box) {
      this.drawAxes(pen, height);
      pen.save();
      pen.clip(this.frame());
      this.drawContents(pen);
      pen.restore();
      Object.assign(pen, { strokeStyle: "#555", lineWidth: 1 });
      pen.stroke(this.frame());
      this.drawLegend(pen);
    }
    if (panel.message) write(pen, panel.message, (MARGIN.left + width) / 2, height / 2, "center");
    pen.font = "600 12px system-ui, sans-serif";
    write(pen, panel.title ?? "", MARGIN.left, 14);
  }

  frame() {
    const path = new Path2D(), { x, y } = this.box;
    path.rect(x[0], y[0], x[1] - x[0], y[1] - y[0]);
    return path;
  }

  drawAxes(pen, height) {
    const { x, y } = this.box;
    for (const tick of ticks(this.range("x"), (x[1] - x[0]) / 45)) {
      const at = this.pixel("x", tick);
      write(pen, tick, at, y[1] + 12, "center");
      pen.fillRect(at, y[1], 1, 4);
      pen.fillStyle = "#eceff1";
      pen.fillRect(at, y[0], 1, y[1] - y[0]);
    }
    for (const tick of ticks(this.range("y"), (y[1] - y[0]) / 26)) {
      const at = this.pixel("y", tick);
      write(pen, tick, x[0] - 6, at, "right");
      pen.fillRect(x[0] - 4, at, 4, 1);
      pen.fillStyle = "#eceff1";
      pen.fillRect(x[0], at, x[1] - x[0], 1);
    }
    write(pen, this.panel.x.label, (x[0] + x[1]) / 2, height - 10, "center");
    pen.save();
    pen.rotate(-Math.PI / 2);
    write(pen, this.panel.y.label, -(y[0] + y[1]) / 2, 11, "center");
    pen.restore();
  }

  // Shrinking it is the slow part of drawing, so the result is kept while it still fits.
  scaledImage() {
    const edges = this.panel.image.edges.map((edge, k) =>
      devicePixelRatio * this.pixel("xxyy"[k], edge)
    );
    const { width, height } = this.canvas, placing = `${[...edges, width, height]}`;
    if (this.scaled?.source !== this.image || this.scaled.placing !== placing) {
      this.scaled = Object.assign(document.createElement("canvas"), {
        width,
        height,
        placing,
        source: this.image,
      });
      const pen = this.scaled.getContext("2d"), [x0, x1, y0, y1] = edges;
      pen.imageSmoothingQuality = "medium";
      pen.transform(x1 - x0, 0, 0, y1 - y0, x0, y0);
      pen.drawImage(this.image, 0, 0, 1, 1);
    }
    return this.scaled;
  }

  drawContents(pen) {
    if (this.image && this.panel.image.colours === "grey" && this.host.wiggles()) {
      drawWiggles(pen, this.panel.image, (name, value) => this.pixel(name, value));
    } else if (this.image) {
      const { width, height } = this.canvas.getBoundingClientRect();
      pen.drawImage(this.scaledImage(), 0, 0, width, height);
    }
    for (const line of this.panel.lines ?? []) {
      this.trace(
        pen,
        line,
        line.points.map((p) => p && [this.pixel("x", p[0]), this.pixel("y", p[1])]),
      );
    }
    const cursor = this.host.cursor(this.panel.y.label);
    if (cursor !== null) {
      const y = this.pixel("y", cursor);
      // Across traces, a line would hide the very event that it marks.
      const [left, right] = this.box.x, onTraces = this.panel.image?.colours === "grey";
      if (onTraces) {
        this.trace(pen, { colour: CURSOR, width: 3 }, [[left, y], [left + 8, y], null, [
          right - 8,
          y,
        ], [right, y]]);
      } else this.trace(pen, { colour: BLUE, width: 1, dash: true }, [[left, y], [right, y]]);
    }
    for (const { pick, x, y } of this.markers()) {
      dot(pen, x, y, 5, this.host.isRejected(pick) ? ORANGE : GREEN, "white");
      if (this.host.isSelected(pick)) dot(pen, x, y, 8, null, CURSOR, 2);
    }
  }

  trace(pen, { colour, width = 1.6, dash, fill, dots }, points) {
    if (dots) return points.forEach((point) => dot(pen, ...point, 3.5, colour));
    pen.save();
    pen.beginPath();
    points.forEach((point, k) =>
      point && (points[k - 1] ? pen.lineTo(...point) : pen.moveTo(...point))
    );
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: width });
    pen.setLineDash(dash ? [3, 4] : []);
    pen.globalAlpha = fill ? 0.22 : 1;
    if (fill) pen.fill();
    else pen.stroke();
    pen.restore();
  }

  drawLegend(pen) {
    const labelled = (this.panel.lines ?? []).filter((line) => line.label && line.points.length);
    const entries = [...new Map(labelled.map((line) => [line.label, line])).values()];
    const scale = this.panel.image?.scale, right = this.box.x[1] - 4;
    if (scale) {
      const [name, most] = scale, bar = pen.createLinearGradient(right - 72, 0, right - 24, 0);
      HEAT_COLOURS.forEach((colour, k) => bar.addColorStop(k / (HEAT_COLOURS.length - 1), colour));
      pen.font = "10px system-ui, sans-serif";
      write(pen, name, right - 48, 6, "center");
      write(pen, 0, right - 75, 17, "right");
      write(pen, +most.toFixed(2), right - 21, 17);
      pen.fillStyle = bar;
      pen.fillRect(right - 72, 13, 48, 8);
      pen.font = "11px system-ui, sans-serif";
    }
    if (!entries.length) return;
    // In the corner that hides the fewest points.
    const width = 30 + Math.max(...entries.map((line) => pen.measureText(line.label).width));
    const height = 14 * entries.length + 4, { x, y } = this.box;
    const points = this.panel.lines.flatMap((line) => line.points.filter(Boolean))
      .map((point) => [this.pixel("x", point[0]), this.pixel("y", point[1])]);
    const hidden = ([left, top]) =>
      points.filter(([a, b]) => a > left && a < left + width && b > top && b < top + height).length;
    const [left, top] =
      [y[0] + 4, y[1] - 4 - height].flatMap((top) => [[right - width, top], [x[0] + 4, top]])
        .sort((a, b) => hidden(a) - hidden(b))[0];
    pen.fillStyle = "#ffffffdd";
    pen.fillRect(left, top, width, height);
    entries.forEach((line, k) => {
      const y = top + 9 + 14 * k;
      const sample = line.fill ? { colour: `${line.colour}38`, width: 9 } : line;
      this.trace(pen, sample, [[left + 4, y], [left + 21, y]]);
      write(pen, line.label, left + 26, y, "left", INK);
    });
  }

  point(event) {
    const inside = (name, pixel) => Math.min(Math.max(pixel, this.box[name][0]), this.box[name][1]);
    return {
      x: this.value("x", inside("x", event.offsetX)),
      y: this.value("y", inside("y", event.offsetY)),
    };
  }

  // The columns of a pick at that point; null if picks are not made here.
  columnsAt(point) {
    const { x, y, at } = this.panel.picks ?? {};
    return x ? { ...(at === undefined ? {} : { t_ps: at }), [x]: point.x, [y]: point.y } : null;
  }

  nearest(event) {
    const distance = ({ x, y }) => Math.hypot(x - event.offsetX, y - event.offsetY);
    return this.markers().filter((marker) => distance(marker) < GRAB).sort((a, b) =>
      distance(a) - distance(b)
    )[0];
  }

  pointerdown(event) {
    if (event.button) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.gesture = {
      pick: this.nearest(event)?.pick,
      x: event.offsetX,
      y: event.offsetY,
      moved: false,
    };
    if (this.gesture.pick) this.host.select(this.gesture.pick);
  }

  pointermove(event) {
    const gesture = this.gesture, point = this.point(event);
    if (!gesture) {
      this.canvas.style.cursor = this.nearest(event) ? "grab" : "crosshair";
      return this.host.hover(this, point);
    }
    // A click must not nudge a pick.
    if (!gesture.moved && Math.hypot(event.offsetX - gesture.x, event.offsetY - gesture.y) < 3) {
      return;
    }
    if (gesture.pick) {
      const { x, y } = this.panel.picks;
      this.host.drag({ [x]: point.x, [y]: point.y }, !gesture.moved);
    } else {
      const name = event.shiftKey ? "x" : "y", now = name === "x" ? event.offsetX : event.offsetY;
      const shift = this.value(name, gesture[name]) - this.value(name, now);
      if (event.shiftKey || zooms.has(this.key(name))) {
        this.zoom(
          name,
          this.range(name).map((end) => end + shift),
        );
      }
      Object.assign(gesture, { x: event.offsetX, y: event.offsetY });
    }
    gesture.moved = true;
  }

  pointerup() {
    const dragged = this.gesture?.pick && this.gesture.moved;
    this.gesture = null;
    if (dragged) this.host.drop();
  }

  pointerleave() {
    this.host.hover(null);
  }

  dblclick(event) {
    if (!this.nearest(event)) this.host.add(this.columnsAt(this.point(event)));
  }

  wheel(event) {
    event.preventDefault();
    const name = event.shiftKey ? "x" : "y", centre = this.point(event)[name];
    const factor = Math.exp(Math.max(-0.4, Math.min(0.4, (event.deltaY || event.deltaX) / 400)));
    const range = this.range(name).map((end) => centre + (end - centre) * factor);
    const [low, high] = this.panel[name].range, share = (range[1] - range[0]) / (high - low);
    if (name === "y" && share >= 1) this.zoom(name, null);
    else if (share > 0.005 && share < 10) this.zoom(name, range);
  }

  zoom(name, range) {
    if (range) zooms.set(this.key(name), range);
    else zooms.delete(this.key(name));
    this.host.redraw();
  }
}
