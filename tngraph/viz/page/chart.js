// The chart of each step's largest error and bond dimension, and the list of steps. Both group the steps by level.

import { ROUNDING } from "./colours.js";
import { svgElement } from "./dom.js";
import { shownError } from "./words.js";
/** @import { Step } from "./run.js" */

// The chart leaves this many pixels for its labels on each side, above and below.
const SIDE = 46,
  TOP = 16,
  BOTTOM = 15;

/**
 * Group the steps that follow each other on one level.
 * @param {Step[]} steps
 */
export function levelsOf(steps) {
  /** @type {Step[][]} */
  const levels = [];
  for (const step of steps) {
    if (levels.at(-1)?.[0].level === step.level) levels.at(-1)?.push(step);
    else levels.push([step]);
  }
  return levels;
}

/**
 * Fill a drop-down list with the steps. The value of an entry is the step's number, or 0 for the start.
 * @param {HTMLSelectElement} list
 * @param {Step[]} steps
 */
export function listSteps(list, steps) {
  list.append(new Option("Start", "0"));
  for (const level of levelsOf(steps)) {
    const group = list.appendChild(document.createElement("optgroup"));
    group.label = level[0].level ? `Level ${level[0].level}` : "Outside the levels";
    for (const { number, rule } of level) group.append(new Option(`${number}. ${rule}`, String(number)));
  }
}

/**
 * Return the number of the step under a point of the chart, which lies x pixels from its left side.
 * @param {SVGSVGElement} chart
 * @param {Step[]} steps
 * @param {number} x
 */
export function stepAt(chart, steps, x) {
  return Math.max(1, Math.min(steps.length, Math.ceil(((x - SIDE) / (chart.clientWidth - 2 * SIDE)) * steps.length)));
}

/**
 * Draw the chart: a bar for each step's error on a logarithmic scale, and a line for its bond dimension afterwards.
 * @param {SVGSVGElement} chart
 * @param {Step[]} steps
 * @param {Step | undefined} current
 */
export function drawChart(chart, steps, current) {
  const width = chart.clientWidth,
    floor = chart.clientHeight - BOTTOM,
    height = floor - TOP;
  // A page in a notebook has no size until the notebook has laid it out. The chart is drawn again then.
  if (width <= 2 * SIDE || height <= 0) return;
  const each = (width - 2 * SIDE) / steps.length,
    left = (/** @type {Step} */ step) => SIDE + (step.number - 1) * each;
  const logs = steps
    .map((step) => Math.log10(step.error))
    .filter((log) => log > Math.log10(ROUNDING) && log < Infinity);
  const top = Math.ceil(logs.reduce((a, b) => Math.max(a, b), -14)),
    bottom = Math.floor(logs.reduce((a, b) => Math.min(a, b), top) - 0.5);
  const widest = steps.reduce((most, step) => Math.max(most, step.bonds[1]), 1);
  const text = (
    /** @type {string} */ words,
    /** @type {number} */ x,
    /** @type {number} */ y,
    anchor = "start",
    colour = "soft",
  ) => chart.append(svgElement("text", { x, y, "text-anchor": anchor, fill: `var(--${colour})` }, words));

  chart.replaceChildren();
  const levels = levelsOf(steps),
    stride = Math.ceil((24 * levels.length) / (width - 2 * SIDE));
  let written = -Infinity;
  levels.forEach((level, i) => {
    const x = left(level[0]),
      span = level.length * each;
    if (i % 2 === 0 && stride < 8)
      chart.append(svgElement("rect", { x, y: TOP, width: span, height, fill: "var(--panel)" }));
    if (!level[0].level || x + span / 2 - written < 24) return;
    written = x + span / 2;
    text(String(level[0].level), written, floor + 12, "middle");
  });
  const bars = steps
    .filter((step) => step.error > ROUNDING)
    .map((step) => {
      const tall = height * Math.min(1, (Math.log10(step.error) - bottom) / (top - bottom));
      return `M${left(step) + each / 2} ${floor}v${-tall}`;
    });
  const line = steps.map((step) => `${left(step)} ${floor - (height * step.bonds[1]) / widest}h${each}`);
  chart.append(
    svgElement("path", {
      d: bars.join(""),
      stroke: "var(--error)",
      "stroke-width": Math.max(1, Math.min(24, 0.6 * each)),
    }),
    svgElement("path", {
      d: line.length ? `M${line.join("L")}` : "",
      stroke: "var(--bond)",
      "stroke-width": 1.5,
      fill: "none",
    }),
  );
  if (current)
    chart.append(
      svgElement("rect", {
        x: left(current),
        y: TOP - 1,
        width: Math.max(each, 1),
        height: height + 2,
        fill: "none",
        stroke: "var(--ink)",
      }),
    );
  text(logs.length ? "bars: largest error of a step (log)" : "no step has an error", SIDE, 11, "start", "error");
  text(width > 480 ? "line: widest bond that it makes" : "line: bond", width - SIDE, 11, "end", "bond");
  if (written > 0) text("level", SIDE - 4, floor + 12, "end");
  for (const [log, y] of logs.length
    ? [
        [top, TOP + 8],
        [bottom, floor],
      ]
    : [])
    text(shownError(10 ** log).replace(".0", ""), SIDE - 4, y, "end", "error");
  for (const [bond, y] of [
    [widest, TOP + 8],
    [0, floor],
  ])
    text(String(bond), width - SIDE + 4, y, "start", "bond");
}
