// Ties the connection, the controls and the panels together.

import { connect } from "./connection.js";
import { drawHealth, show } from "./health.js";
import { RangeVelocity } from "./range-velocity.js";
import { colourLimitMps, fixed, signed, snrRadiusPx, tickStep, velocityColour } from "./scales.js";
import { Sensor, nowS } from "./sensor.js";
import { MOST_ROWS, Table } from "./table.js";
import { TopDown, rangeToShowM } from "./top-down.js";

// The plots follow every frame. Digits that changed as fast could not be read.
const TEXT_PERIOD_S = 0.25;
// The scales until a status gives the profile's.
const DEFAULT_LIMITS = { max_range_m: 10, max_velocity_mps: 6 };
const SHORTEST_RANGE_M = 2;

const find = (selector) => document.querySelector(selector);
const sensors = new Map();
const state = { isLinked: true, paused: null, hideStatic: false, pointer: null, textDrawnS: -Infinity, isDue: false };
const plots = [new TopDown(find("#top-down .plot"), refresh), new RangeVelocity(find("#range-velocity .plot"), refresh)];
const table = new Table(find("table"), refresh);

const chosenSensor = () => sensors.get(find("#sensor").value) ?? new Sensor();

function requestDraw() {
  if (!state.isDue) requestAnimationFrame(draw);
  state.isDue = true;
}

/** Draw the text too, however recently it changed. */
function refresh() {
  state.textDrawnS = -Infinity;
  requestDraw();
}

function draw() {
  state.isDue = false;
  const sensor = chosenSensor();
  const view = buildView(state.paused ?? sensor.snapshot());
  if (nowS() - state.textDrawnS >= TEXT_PERIOD_S) {
    state.textDrawnS = nowS();
    drawHealth(sensor, { isLinked: state.isLinked, isPaused: state.paused !== null });
    table.draw(view, state.paused !== null);
    drawCount(view);
    drawLegend(view);
  }
  plots.forEach((plot) => plot.draw(view));
  drawFrameNote(view.frame);
  drawTooltip(view);
}

function buildView({ frame, trail, profile, reachM, isStatic }) {
  const limit = (name) => (profile?.[name] > 0 ? profile : DEFAULT_LIMITS)[name];
  const moving = (targets) => targets.filter((target) => !isStatic(target));
  const all = frame?.detections ?? [];
  return {
    frame,
    isStatic,
    targets: state.hideStatic ? moving(all) : all,
    trail: trail.map((old) => ({ ageS: frame.atS - old.atS, targets: moving(old.detections) })),
    rangeM: rangeShownM(reachM, limit("max_range_m")),
    maxVelocityMps: limit("max_velocity_mps"),
    picked: state.pointer?.pick() ?? null,
  };
}

function rangeShownM(reachM, maxRangeM) {
  const zoom = find("#zoom").value;
  if (Number(zoom)) return Number(zoom);
  const wantedM = zoom === "auto" && reachM > 0 ? Math.max(SHORTEST_RANGE_M, 1.05 * reachM) : maxRangeM;
  const stepM = tickStep(wantedM, 10);
  return stepM * Math.ceil(wantedM / stepM);
}

function drawFrameNote(frame) {
  const troubles = [
    frame?.truncated && "truncated",
    frame?.missing_fraction > 0 && `${fixed(100 * frame.missing_fraction, 1)} % lost`,
  ].filter(Boolean);
  show(find("#frame"), frame ? [...troubles, `frame ${frame.frame}`].join(" · ") : "", troubles.length ? "warn" : "");
}

function drawCount({ frame, targets, isStatic, rangeM }) {
  const all = frame?.detections ?? [];
  const still = all.filter(isStatic).length;
  const beyond = targets.filter((target) => rangeToShowM(target) > rangeM).length;
  const parts = [
    all[0]?.velocity_mps === null ? `${all.length}, with no velocity` : `${all.length - still} moving`,
    still && `${still} static${state.hideStatic ? ", hidden" : ""}`,
    beyond && `${beyond} out of view`,
    targets.length > MOST_ROWS && `strongest ${MOST_ROWS} listed`,
  ];
  show(find("#count"), frame ? parts.filter(Boolean).join(" · ") : "");
}

function drawLegend({ maxVelocityMps }) {
  const limitMps = colourLimitMps(maxVelocityMps);
  show(find("#speed-low"), signed(-limitMps, 1));
  show(find("#speed-high"), `${signed(limitMps, 1)} m/s`);
  const colours = Array.from({ length: 21 }, (_, i) => velocityColour((i / 10 - 1) * limitMps, maxVelocityMps));
  find("#speed-ramp").style.background = `linear-gradient(90deg, ${colours})`;
}

function drawTooltip({ picked }) {
  const tooltip = find("#tooltip");
  tooltip.hidden = !picked;
  if (!picked) return;
  const spread = (deviation, digits) => (deviation === null ? "" : ` ± ${fixed(deviation, digits)}`);
  const lines = [
    `Range  ${fixed(picked.range_m, 3)}${spread(picked.range_std_m, 3)} m`,
    `Velocity  ${signed(picked.velocity_mps, 3)}${spread(picked.velocity_std_mps, 3)} m/s`,
    `Azimuth  ${signed(picked.azimuth_deg, 1)}${spread(picked.azimuth_std_deg, 1)}°`,
    `SNR  ${fixed(picked.snr_db, 1)} dB, margin ${fixed(picked.margin_db, 1)} dB`,
  ];
  show(tooltip, lines.join("\n"));
  const { x, y } = state.pointer;
  tooltip.style.left = `${Math.max(4, Math.min(x + 16, innerWidth - tooltip.offsetWidth - 4))}px`;
  tooltip.style.top = `${Math.max(4, y - tooltip.offsetHeight - 12)}px`;
}

function setPaused(isPaused) {
  state.paused = isPaused ? chosenSensor().snapshot() : null;
  document.body.classList.toggle("paused", isPaused);
  show(find("#pause"), isPaused ? "Resume" : "Pause");
  refresh();
}

function toggleStatic() {
  state.hideStatic = !state.hideStatic;
  find("#hide-static").setAttribute("aria-pressed", state.hideStatic);
  refresh();
}

function point({ clientX: x, clientY: y, target }) {
  const plot = plots.find(({ element }) => element.contains(target));
  state.pointer = { x, y, pick: () => (plot ? plot.pick(x, y) : table.pick(target)) };
  requestDraw();
}

function onUpdate(message, ageS) {
  const menu = find("#sensor");
  if (!sensors.has(message.sensor)) {
    sensors.set(message.sensor, new Sensor());
    menu.add(new Option(message.sensor, message.sensor));
    menu.hidden = false;
    menu.disabled = sensors.size === 1;
  }
  sensors.get(message.sensor).take(message, ageS);
  if (message.sensor === menu.value) requestDraw();
}

for (const snrDb of [15, 35, 55]) {
  const dot = document.createElement("i");
  dot.style.width = dot.style.height = `${2 * snrRadiusPx(snrDb)}px`;
  find("#sizes").append(dot, snrDb === 55 ? "55 dB" : snrDb);
}
find("#pause").onclick = () => setPaused(!state.paused);
find("#hide-static").onclick = toggleStatic;
find("#sensor").onchange = () => setPaused(false);
find("#zoom").onchange = refresh;
document.onpointermove = document.onpointerdown = point;
document.onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
  if (event.key.toLowerCase() === "s") toggleStatic();
  if (event.key === " " && event.target === document.body) {
    event.preventDefault();
    setPaused(!state.paused);
  }
};

connect(onUpdate, (isLinked) => {
  state.isLinked = isLinked;
  refresh();
});
// Staleness shows in the absence of updates, so the page also draws without them.
setInterval(() => chosenSensor().frameAgeS > TEXT_PERIOD_S && requestDraw(), 1000 * TEXT_PERIOD_S);
