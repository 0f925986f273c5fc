// What the two plots share: a grid in SVG, redrawn when the scale changes, under a canvas of points and trails.

import { snrRadiusPx, velocityColour } from "./scales.js";

export const TRAIL_S = 2.5;
// How near the pointer must be to pick a point; enough for a fingertip.
const PICK_PX = 18;
// Beyond these numbers, halos and trails hide more than they show, and take most of the drawing time.
const MOST_HALOS = 60;
const MOST_TRAILS = 60;

/** A subclass gives `layOut(view)`, which sets its scale and adds the grid, and `place(target)`: [x, y] or null. */
export class Plot {
  #svg;
  #layout = "";
  #points = [];

  constructor(element, onResize) {
    this.element = element;
    this.#svg = element.querySelector("svg");
    this.context = element.querySelector("canvas").getContext("2d");
    new ResizeObserver(([{ contentRect }]) => {
      this.width = contentRect.width;
      this.height = contentRect.height;
      onResize();
    }).observe(element);
  }

  draw(view) {
    if (!this.width || !this.height) return;
    const layout = [this.width, this.height, devicePixelRatio, view.rangeM, view.maxVelocityMps].join();
    if (layout !== this.#layout) {
      this.#layout = layout;
      this.#resize(view);
    }
    this.context.clearRect(0, 0, this.width, this.height);
    this.#drawTrails(view);
    // The strongest come first, and are drawn last.
    this.#points = view.targets
      .map((target) => ({ target, at: this.place(target), radius: this.pointScale * snrRadiusPx(target.snr_db) }))
      .filter(({ target, at }) => at && target.range_m <= view.rangeM);
    this.#points.toReversed().forEach((point) => this.#drawPoint(point, view));
    this.annotate?.(this.#points, view);
  }

  /** The target drawn nearest to a place in the window, if any is near. */
  pick(clientX, clientY) {
    const { left, top } = this.element.getBoundingClientRect();
    const distance = ({ at }) => Math.hypot(left + at[0] - clientX, top + at[1] - clientY);
    const near = this.#points.filter((point) => distance(point) < PICK_PX);
    return near.sort((a, b) => distance(a) - distance(b))[0]?.target ?? null;
  }

  add(tag, attributes, text = "") {
    const node = document.createElementNS(this.#svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    this.#svg.append(node);
  }

  #resize(view) {
    const { canvas } = this.context;
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.#svg.replaceChildren();
    this.layOut(view);
  }

  #drawTrails({ trail, rangeM, maxVelocityMps }) {
    const { context } = this;
    const size = 3 * this.pointScale;
    for (const { ageS, targets } of trail) {
      context.globalAlpha = 0.7 * Math.max(0, 1 - ageS / TRAIL_S);
      for (const target of targets.slice(0, MOST_TRAILS)) {
        const at = target.range_m <= rangeM && this.place(target);
        if (!at) continue;
        context.fillStyle = velocityColour(target.velocity_mps, maxVelocityMps);
        context.fillRect(at[0] - size / 2, at[1] - size / 2, size, size);
      }
    }
    context.globalAlpha = 1;
  }

  #drawPoint({ target, at, radius }, view) {
    const { context } = this;
    const circle = (size) => {
      context.beginPath();
      context.arc(...at, size, 0, 2 * Math.PI);
    };
    context.fillStyle = velocityColour(target.velocity_mps, view.maxVelocityMps);
    if (this.#points.length <= MOST_HALOS && !view.isStatic(target)) {
      context.globalAlpha = 0.16;
      circle(2 * radius);
      context.fill();
    }
    context.globalAlpha = view.isStatic(target) ? 0.7 : 1;
    circle(radius);
    context.fill();
    context.globalAlpha = 1;
    if (target === view.picked) {
      context.strokeStyle = "white";
      context.lineWidth = 1.5;
      circle(radius + 4);
      context.stroke();
    }
  }
}
