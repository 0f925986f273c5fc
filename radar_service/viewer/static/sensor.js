// What the page knows of one sensor.

import { TRAIL_S } from "./plot.js";
import { rangeToShowM } from "./top-down.js";

// Trails keep one frame in this time, which bounds the drawing at any frame rate.
const TRAIL_STEP_S = 0.12;
// The automatic range covers what was seen this recently, so that it does not twitch.
const REACH_MEMORY_S = 30;
// Frames are stale after this long, or after three frame periods if that is longer.
const STALE_S = 1.5;
// Status comes every second, so a service this quiet is gone.
const SILENT_S = 3;
// The limit of "static" until a status gives the velocity resolution.
const STATIC_MPS = 0.05;

export const nowS = () => performance.now() / 1000;

export class Sensor {
  frame = null;
  status = null;
  #trail = [];
  #reaches = [];

  take(message, ageS) {
    message.atS = nowS() - ageS;
    if (message.kind === "status") {
      this.status = message;
      return;
    }
    const last = this.#trail.at(-1);
    if (last?.run_id !== message.run_id) this.#trail = [];
    if (!this.#trail.length || message.atS - last.atS >= TRAIL_STEP_S) {
      this.#trail = [...this.#trail.filter((frame) => message.atS - frame.atS < TRAIL_S), message];
    }
    this.#rememberReach(message);
    this.frame = message;
  }

  get profile() {
    return this.status?.profile ?? null;
  }

  get frameAgeS() {
    return nowS() - (this.frame?.atS ?? -Infinity);
  }

  get isStale() {
    return this.frameAgeS > Math.max(STALE_S, 3 * (this.profile?.frame_period_s ?? 0));
  }

  /** The last status, unless it is too old to believe. */
  get freshStatus() {
    return this.status && nowS() - this.status.atS < SILENT_S ? this.status : null;
  }

  /** All that the plots need, unaffected by later frames. */
  snapshot() {
    const staticMps = this.profile ? this.profile.velocity_resolution_mps / 2 : STATIC_MPS;
    return {
      frame: this.frame,
      trail: this.#trail,
      profile: this.profile,
      reachM: this.#reaches[0]?.reachM ?? 0,
      isStatic: (target) => target.velocity_mps !== null && Math.abs(target.velocity_mps) < staticMps,
    };
  }

  // A running maximum: the reaches fall from first to last.
  #rememberReach({ detections, atS }) {
    const reachM = detections.reduce((most, target) => Math.max(most, rangeToShowM(target)), 0);
    this.#reaches = this.#reaches.filter((old) => old.reachM > reachM && atS - old.atS < REACH_MEMORY_S);
    this.#reaches.push({ reachM, atS });
  }
}
