// Range up the page, as in the top-down view, and velocity across it.

import { Plot } from "./plot.js";
import { tickStep, ticks } from "./scales.js";

const MARGIN_PX = { top: 14, right: 18, bottom: 30, left: 52 };

export class RangeVelocity extends Plot {
  pointScale = 0.7;

  layOut({ rangeM, maxVelocityMps }) {
    const { top, left } = MARGIN_PX;
    const right = this.width - MARGIN_PX.right;
    const bottom = this.height - MARGIN_PX.bottom;
    this.x = (velocityMps) => (left + right) / 2 + ((right - left) / 2) * (velocityMps / maxVelocityMps);
    this.y = (targetM) => bottom - (bottom - top) * (targetM / rangeM);

    this.add("rect", { class: "field", x: left, y: top, width: right - left, height: Math.max(0, bottom - top) });
    for (const tickM of [0, ...ticks(tickStep(rangeM, 6), rangeM)]) {
      this.add("path", { class: "rule", d: `M${left},${this.y(tickM)}H${right}` });
      this.add("text", { class: "end", x: left - 8, y: this.y(tickM) }, `${tickM} m`);
    }
    const speeds = ticks(tickStep(maxVelocityMps, 4), maxVelocityMps);
    for (const tick of [0, ...speeds, ...speeds.map((speed) => -speed)]) {
      this.add("path", { class: tick ? "rule" : "rule axis", d: `M${this.x(tick)},${top}V${bottom}` });
      this.add("text", { x: this.x(tick), y: bottom + 14 }, tick < 0 ? `−${-tick}` : tick ? `+${tick}` : "0");
    }
  }

  place({ range_m, velocity_mps }) {
    return velocity_mps === null ? null : [this.x(velocity_mps), this.y(range_m)];
  }
}
