// The scene from above: the radar at the bottom, looking up the page, so that its right is the reader's right.

import { Plot } from "./plot.js";
import { fixed, signed, tickStep, ticks, velocityColour } from "./scales.js";

// The half-width of the board's nominal field of view. Detections outside it are drawn too.
const FIELD_DEG = 60;
const MARGIN_PX = { top: 24, side: 38, bottom: 26 };
const MOST_LABELS = 6;
const LABEL_HEIGHT_PX = 16;
// On a narrower plot, labels would cover the points.
const LABELS_FROM_PX = 520;

const radians = (degrees) => (degrees * Math.PI) / 180;

/** The range to show for a target to be in sight. The plot is cut off at the sides of the field of view. */
export function rangeToShowM({ range_m, x_m }) {
  return Math.max(range_m, Math.abs(x_m) / Math.sin(radians(FIELD_DEG)));
}

export class TopDown extends Plot {
  layOut({ rangeM }) {
    const { top, side, bottom } = MARGIN_PX;
    const radius = Math.min(this.height - top - bottom, (this.width / 2 - side) / Math.sin(radians(FIELD_DEG)));
    this.origin = [this.width / 2, (this.height + radius + top - bottom) / 2];
    this.pxPerM = radius / rangeM;
    this.pointScale = Math.min(1, 0.4 + radius / 700);

    const field = `M${this.origin}L${this.#arc(radius, FIELD_DEG)}Z`;
    this.add("path", { class: "field", d: field });
    for (const ringM of ticks(tickStep(rangeM, radius > 300 ? 7 : 4), rangeM)) {
      const ringPx = ringM * this.pxPerM;
      this.add("path", { class: "ring", "data-range-m": ringM, d: `M${this.#arc(ringPx, 90)}` });
      const [x, y] = this.#polar(ringPx, FIELD_DEG);
      this.add("text", { x: x + 4, y: y + 16 }, `${ringM} m`);
    }
    for (const degrees of [-60, -30, 0, 30, 60]) {
      this.add("path", { class: "rule", d: `M${this.origin}L${this.#polar(radius, degrees)}` });
      const [x, y] = this.#polar(radius + 12 + Math.abs(degrees) / 7, degrees);
      this.add("text", { x, y }, `${signed(degrees, 0)}°`);
    }
    this.add("path", { class: "field-edge", d: field });
    const [x, y] = this.origin;
    this.add("rect", { class: "radar", x: x - 11, y, width: 22, height: 5, rx: 2 });
    this.add("text", { x: x - 44, y: y + 14 }, "← left");
    this.add("text", { x: x + 48, y: y + 14 }, "right →");
  }

  place({ x_m, y_m }) {
    if (x_m === null || y_m === null) return null;
    return [this.origin[0] + x_m * this.pxPerM, this.origin[1] - y_m * this.pxPerM];
  }

  annotate(points, view) {
    this.#drawRangeOnly(view);
    if (this.width >= LABELS_FROM_PX) this.#label(points, view);
  }

  // With one antenna a target has no azimuth, and may be anywhere on an arc.
  #drawRangeOnly({ targets, rangeM, maxVelocityMps }) {
    const { context } = this;
    context.lineWidth = 2;
    for (const target of targets.filter((target) => !this.place(target) && target.range_m <= rangeM)) {
      context.strokeStyle = velocityColour(target.velocity_mps, maxVelocityMps);
      context.stroke(new Path2D(`M${this.#arc(target.range_m * this.pxPerM, FIELD_DEG)}`));
    }
  }

  #label(points, { isStatic }) {
    const movers = points.filter(({ target }) => !isStatic(target));
    if (movers.length > 3 * MOST_LABELS) return;
    const { context } = this;
    context.font = `12px ${getComputedStyle(this.element).fontFamily}`;
    context.textBaseline = "middle";
    context.fillStyle = "#c9d5e6";
    const taken = points.map(({ at: [x, y], radius }) => ({ x: x - radius, y, width: 2 * radius }));
    const overlap = (a, b) => Math.abs(a.y - b.y) < LABEL_HEIGHT_PX && a.x < b.x + b.width && b.x < a.x + a.width;
    const isFree = (box) => box.x > 0 && box.x + box.width < this.width && !taken.some((other) => overlap(box, other));
    for (const { target, at, radius } of movers.slice(0, MOST_LABELS)) {
      const velocity = target.velocity_mps === null ? "" : `  ${signed(target.velocity_mps, 1)} m/s`;
      const text = `${fixed(target.range_m, 1)} m${velocity}`;
      const { width } = context.measureText(text);
      const gap = 2 * radius + 4;
      const sides = [at[0] + gap, at[0] - gap - width];
      const box = (target.x_m < 0 ? sides.reverse() : sides).map((x) => ({ x, y: at[1], width })).find(isFree);
      if (!box) continue;
      taken.push(box);
      context.fillText(text, box.x, box.y);
    }
  }

  #polar(radiusPx, degrees) {
    const angle = radians(degrees);
    return [this.origin[0] + radiusPx * Math.sin(angle), this.origin[1] - radiusPx * Math.cos(angle)];
  }

  /** Path data from the left end of an arc to its right end, without the opening command. */
  #arc(radiusPx, halfDeg) {
    return `${this.#polar(radiusPx, -halfDeg)}A${radiusPx},${radiusPx} 0 0 1 ${this.#polar(radiusPx, halfDeg)}`;
  }
}
