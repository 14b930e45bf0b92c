// Turn the network at one moment into *nodes* in space, whatever the camera. A node is one drawn copy of a vertex.
// A uniform lattice gets a few pale copies of its stored cell.

import { apart, inSpace, meanOf, offsetOf, plus } from "./place.js";
import { aliveAt, cellAcross, linksOf, multiplicity } from "./run.js";
/** @import { Link, Moment, Point, Run, Vertex } from "./run.js" */

/**
 * @typedef {object} SceneNode
 * @property {Vertex} vertex
 * @property {Point} point
 * @property {number} room  the largest radius that its edges leave it; `segmentsOf` sets this
 * @property {number} layer  0, unless other vertices lie at the same position and come earlier
 * @property {boolean} isFaint  whether it is a copy of the stored cell, or stands for many columns
 */
/**
 * @typedef {object} Scene
 * @property {Moment} moment
 * @property {Vertex[]} vertices
 * @property {Map<number, Link>} links
 * @property {SceneNode[]} nodes  cell by cell, each in the order of `vertices`
 * @property {number[][]} cells  the coordinates of the drawn copies of the cell
 * @property {boolean} hasWraps  whether some edge leaves the cell
 * @property {boolean} hasLegs  whether there is a boundary edge
 * @property {number} unit  the length of a typical edge
 * @property {number} radius  of an ordinary vertex
 * @property {Point} low  a corner of a box around everything
 * @property {Point} high
 */

// A uniform lattice is drawn with enough copies of its cell for about this many vertices.
const TILED_VERTICES = 64;
// The length of a typical edge is measured on a sample of about this many.
const SAMPLED_EDGES = 1000;
// The layers at one position lie apart by this vector, in units of a typical edge.
/** @type {Point} */
const LAYER = [0.25, 0.33, 0];

/**
 * Return the median of those numbers that are not tiny beside the largest, or 1 if there are none.
 * @param {number[]} lengths
 */
function typical(lengths) {
  const longest = lengths.reduce((most, length) => Math.max(most, length), 0);
  const sorted = Float64Array.from(lengths.filter((length) => length > 1e-3 * longest)).sort();
  return sorted[sorted.length >> 1] ?? 1;
}

/**
 * Choose how many copies of the cell to draw along each axis, and list their coordinates.
 * @param {Moment} moment
 * @param {number} stored  the number of vertices in the cell
 */
function tiling({ axes }, stored) {
  const repeating = axes.filter((axis) => axis.repeats > 1).length;
  const most = Math.min(8, Math.max(2, Math.round((TILED_VERTICES / stored) ** (1 / (repeating || 1)))));
  const counts = axes.map((axis) => Math.min(axis.repeats, most));
  /** @type {number[][]} */
  let cells = [[]];
  for (const count of counts) cells = cells.flatMap((cell) => Array.from({ length: count }, (_, i) => [...cell, i]));
  return { counts, cells };
}

/**
 * Move apart the vertices that lie on one spot, and return the point and the layer of each vertex that moves.
 * Three or more move towards their neighbours if those differ. Otherwise they are stacked, as a bra is on its ket.
 * @param {Vertex[]} vertices
 * @param {Map<number, Link>} links
 * @param {Moment} moment
 * @param {number} unit
 */
function separated(vertices, links, moment, unit) {
  /** @type {Map<number, Vertex>} */
  const firsts = new Map();
  /** @type {Map<Vertex, Vertex[]>} The vertices on each spot that has several, under the first of them. */
  const spots = new Map();
  for (const vertex of vertices) {
    // The key is a small whole number, since those are quick to look up. Two spots may share a key, but hardly ever do.
    const key = vertex.point.reduce((sum, x) => (Math.imul(sum, 30011) + Math.round((20 * x) / unit)) & 0x3fffffff, 0);
    const first = firsts.get(key);
    if (!first) firsts.set(key, vertex);
    else if (apart(first.point, vertex.point) < unit / 10 && !spots.get(first)?.push(vertex))
      spots.set(first, [first, vertex]);
  }
  const heading = (/** @type {Vertex} */ vertex) => {
    const arms = vertex.edges.map((edge) => {
      const link = /** @type {Link} */ (links.get(edge));
      const step = plus(plus((link.far ?? link.near).point, offsetOf(cellAcross(link), moment)), link.near.point, -1);
      return plus([0, 0, 0], step, link.near === vertex ? 1 : -1);
    });
    const mean = meanOf(arms);
    return plus([0, 0, 0], mean, 1 / (apart(mean, [0, 0, 0]) || 1));
  };
  /** @type {Map<Vertex, {point: Point, layer: number}>} */
  const moved = new Map();
  for (const group of spots.values()) {
    const ways = group.length > 2 && group.length < 9 ? group.map(heading) : [];
    const spreads = ways.length > 0 && ways.every((a, i) => ways.every((b, j) => j <= i || apart(a, b) > 0.4));
    group.forEach((vertex, i) => {
      const point = spreads
        ? plus(vertex.point, ways[i], 0.3 * unit)
        : plus(vertex.point, LAYER, (unit * i) / Math.sqrt(group.length - 1));
      moved.set(vertex, { point, layer: spreads ? 0 : i });
    });
  }
  return moved;
}

/**
 * Return the corners of the box that the camera is to fit. The box changes little from step to step, so that a view
 * stays on the same place: it holds the lattice's cells, or else the network at the start of the run.
 * @param {Run} run
 * @param {Moment} moment
 * @param {number[]} counts  the copies of the cell along each axis
 * @param {Point[]} points  of the nodes
 */
function boxOf(run, moment, counts, points) {
  const start = moment.axes.length || run.moments[0].axes.length ? [] : run.vertices.slice(0, run.moments[0].count);
  const cell = counts.length ? [counts.map(() => 0), counts.map((count, i) => count * moment.axes[i].length - 1)] : [];
  /** @type {[Point, Point]} */
  const [low, high] = [
    [Infinity, Infinity, Infinity],
    [-Infinity, -Infinity, -Infinity],
  ];
  const others = [
    ...start.map((vertex) => vertex.point),
    ...(run.isStill ? [] : cell.map((corner) => inSpace(corner, moment))),
  ];
  for (const point of points.length ? points.concat(others) : [[0, 0, 0]]) {
    for (let i = 0; i < 3; i++) {
      low[i] = Math.min(low[i], point[i]);
      high[i] = Math.max(high[i], point[i]);
    }
  }
  return { low, high };
}

/**
 * Build the scene of one moment of a run.
 * @param {Run} run
 * @param {number} now
 * @returns {Scene}
 */
export function sceneOf(run, now) {
  const moment = run.moments[now],
    vertices = aliveAt(run, now),
    links = linksOf(vertices);
  const inner = [...links.values()].filter((link) => link.far),
    stride = Math.ceil(inner.length / SAMPLED_EDGES) | 1;
  const lengthOf = (/** @type {Link} */ link) =>
    apart(link.near.point, plus((link.far ?? link.near).point, offsetOf(cellAcross(link), moment)));
  const unit = typical(inner.filter((_, i) => i % stride === 0).map(lengthOf));
  const moved = separated(vertices, links, moment, unit),
    { counts, cells } = tiling(moment, vertices.length || 1);
  const hasColumns = moment.axes.some((axis) => axis.columns.length);
  /** @type {SceneNode[]} */
  const nodes = [];
  for (const cell of cells) {
    const offset = offsetOf(cell, moment),
      isCopy = cell.some(Boolean);
    for (const vertex of vertices) {
      const own = moved.get(vertex),
        point = own?.point ?? vertex.point;
      const isFaint = isCopy || (hasColumns && multiplicity(vertex, moment.axes) > 1);
      nodes.push({
        vertex,
        point: isCopy ? plus(point, offset) : point,
        room: Infinity,
        layer: own?.layer ?? 0,
        isFaint,
      });
    }
  }
  const box = boxOf(
      run,
      moment,
      counts,
      nodes.map((node) => node.point),
    ),
    [width, height, depth] = plus(box.high, box.low, -1);
  // In a graph that is no lattice, vertices may lie far closer together than an edge is long.
  const radius =
    0.2 * (depth ? 0.55 * unit : Math.min(unit, Math.sqrt(((width + unit) * (height + unit)) / nodes.length)));
  return {
    moment,
    vertices,
    links,
    nodes,
    cells,
    unit,
    radius,
    hasWraps: inner.some(cellAcross),
    hasLegs: inner.length < links.size,
    ...box,
  };
}
