// The panel that describes one vertex: its tensor, its edges, its matches and what it came from.

import { element, link } from "./dom.js";
import { matchesOn } from "./marks.js";
import { LOG_UNIT, multiplicity } from "./run.js";
import { counted, shownError } from "./words.js";
/** @import { Data, Frame, Link, Run, Vertex } from "./run.js" */
/** @import { Scene } from "./scene.js" */

/** @typedef {(vertex: Vertex | null, frame?: number) => void} Choose  Go to a vertex, in another frame if one is given. */

// A singular value below 10 to this power, relative to the norm, is rounding.
const LEAST_LOG = -15;
// A list of vertices shows at most this many.
const MOST_LISTED = 24;

/**
 * Format 10^log with a number of digits, also beyond the range of a double.
 * @param {number} log
 * @param {number} digits
 */
function power(log, digits) {
  if (Math.abs(log) < 300)
    return String(Number((10 ** log).toPrecision(digits)).toExponential()).replace(/.*e[+-][0-3]$/, (text) =>
      String(Number(text)),
    );
  return log < -900 ? "0" : `${(10 ** (log - Math.floor(log))).toFixed(digits - 1)}e${Math.floor(log)}`;
}

/**
 * Make a table of names and values.
 * @param {Data} rows
 */
function table(rows) {
  return element(
    "table",
    "",
    ...rows.map(([name, value]) => element("tr", "", element("th", "", name), element("td", "", value))),
  );
}

/**
 * Describe the edge on one axis of a vertex.
 * @param {Run} run
 * @param {Scene} scene
 * @param {Vertex} vertex
 * @param {number} axis
 * @param {Choose} choose
 */
function edgeOf(run, scene, vertex, axis, choose) {
  const { near, far, edge } = /** @type {Link} */ (scene.links.get(vertex.edges[axis])),
    other = near === vertex ? far : near;
  const values = vertex.spectra[axis].map((own) =>
    -own * LOG_UNIT < LEAST_LOG ? "0" : power(vertex.logNorm - own * LOG_UNIT, 3),
  );
  return element(
    "div",
    "edge",
    "Edge ",
    element("b", "", run.labels[edge]),
    ` of dimension ${vertex.shape[axis]}, `,
    ...(other ? ["to", link(other.name, () => choose(other))] : ["a boundary edge"]),
    element("small", "spectrum", values.join(", ")),
    ...(vertex.edgeData[axis] ?? []).map(([key, value]) => element("small", "", `${key}: ${value}`)),
  );
}

/**
 * Say which step made a vertex, and of what.
 * @param {Vertex} vertex
 * @param {Choose} choose
 */
function originOf({ step, match }, choose) {
  if (!step) return ["It was there at the start."];
  const made = `Step ${step.number}, ${step.rule}, made it`;
  if (!match) return [`${made} when it stored more of the lattice.`];
  const members = match.members
    .slice(0, MOST_LISTED)
    .map((member) => link(member.name, () => choose(member, 2 * step.number - 1)));
  const more = match.members.length > MOST_LISTED ? [`and ${match.members.length - MOST_LISTED} more`] : [];
  return [
    `${made}, with an error of ${shownError(match.error)}, ${match.replaces ? "from" : "between"}`,
    ...members,
    ...more,
  ];
}

/**
 * Fill the panel.
 * @param {HTMLElement} panel
 * @param {{run: Run, frame: Frame, scene: Scene}} view
 * @param {Vertex} vertex
 * @param {Choose} choose
 */
export function inspect(panel, { run, frame, scene }, vertex, choose) {
  const { axes } = scene.moment,
    close = element("button", "close", "Close");
  const copies = axes.reduce(
    (count, axis) => count * (axis.isInfinite ? Infinity : axis.repeats),
    multiplicity(vertex, axes),
  );
  /** @type {Data} */
  const rows = [
    ["kind", vertex.kind],
    ["position", vertex.position ? `(${vertex.position.map((x) => Number(x.toPrecision(9))).join(", ")})` : "none"],
    ["shape", `(${vertex.shape.join(", ")})`],
    ["norm", power(vertex.logNorm, 4)],
  ];
  if (copies > 1) rows.push(["stands for", copies < Infinity ? `${copies} copies` : "infinitely many copies"]);
  if (!run.isStill) rows.push(["error so far", shownError(vertex.errorSoFar)]);
  const errors = (matchesOn(frame, new Set([vertex])).get(vertex) ?? []).map((match) => shownError(match.error));
  if (errors.length)
    rows.push(["in this step", `${counted(errors.length, "match", "matches")}, with error ${errors.join(", ")}`]);
  close.addEventListener("click", () => choose(null));
  panel.replaceChildren(close, element("h2", "", vertex.name), table(rows));
  if (vertex.data.length) panel.append(element("h3", "", "Data"), table(vertex.data));
  if (!run.isStill) panel.append(element("h3", "", "Origin"), element("p", "origin", ...originOf(vertex, choose)));
  if (!vertex.edges.length) return;
  panel.append(
    element("h3", "", "Edges"),
    element("small", "", "Under each are the singular values between that edge and the tensor's other edges."),
  );
  panel.append(...vertex.edges.map((_, axis) => edgeOf(run, scene, vertex, axis, choose)));
}
