// The *segments* of a scene are its lines. A segment shows an edge between two nodes, one end of an edge that wraps around,
// a boundary edge (a *leg*), or a self-loop.

import { addLegs } from "./legs.js";
import { apart, offsetOf, plus } from "./place.js";
import { cellAcross } from "./run.js";
/** @import { Link, Point, Vertex } from "./run.js" */
/** @import { Scene, SceneNode } from "./scene.js" */

/**
 * @typedef {object} Segment
 * @property {Link} link
 * @property {SceneNode} from
 * @property {SceneNode | null} to
 * @property {Point} end  where the line ends, or where a loop turns back
 * @property {number} bend  how far the middle lies from the straight line, relative to the length
 * @property {"edge" | "wrap" | "leg" | "loop"} style
 */

// In a scene of up to this many nodes, a long edge bends around a vertex that it would run through.
const DODGE_UP_TO = 1000;
// One end of an edge that wraps around reaches this fraction of the way to its far end.
const STUB = 0.42;

/** @type {WeakMap<Scene, Segment[]>} */
const knownSegments = new WeakMap();

/**
 * Bend the segments that would hide something: parallel edges, and long edges that run through a vertex.
 * @param {Segment[][]} byNode  the segments that start at each node
 * @param {Scene} scene
 */
function fanOut(byNode, { nodes, unit }) {
  for (const own of byNode) {
    for (const segment of own) {
      const { from, to, end } = segment,
        length = apart(end, from.point);
      let count = 0,
        place = 0;
      for (const other of own) {
        if (other === segment) place = count;
        if (apart(other.end, end) < 1e-6 * unit) count++;
      }
      const isOnTheWay = (/** @type {SceneNode} */ node) =>
        node !== from && node !== to && apart(from.point, node.point) + apart(node.point, end) < (1 + 1e-6) * length;
      const dodge =
        to && length > 1.5 * unit && nodes.length <= DODGE_UP_TO && nodes.some(isOnTheWay) ? (0.35 * unit) / length : 0;
      segment.bend = dodge + ((place - (count - 1) / 2) * 0.7) / (count + 1.5);
    }
  }
}

/**
 * Return the segments of a scene. They are built when they are first needed, and that also sets each node's `room`.
 * @param {Scene} scene
 */
export function segmentsOf(scene) {
  const known = knownSegments.get(scene),
    { moment, vertices, links, nodes, cells, unit } = scene;
  if (known) return known;
  /** @type {Map<Vertex | null, number>} */
  const indices = new Map();
  vertices.forEach((vertex, i) => indices.set(vertex, i));
  const starts = new Map(cells.map((cell, i) => [String(cell), i * vertices.length]));
  /** @type {Segment[][]} */
  const byNode = nodes.map(() => []);
  /** @type {[Link, SceneNode][]} */
  const legs = [];
  /** @type {(link: Link, index: number, to: SceneNode | null, end: Point) => unknown} */
  const add = (link, index, to, end) =>
    byNode[index].push({ link, from: nodes[index], to, end, bend: 0, style: to ? "edge" : "wrap" });
  /** @type {(here: number[], cell: number[], sign: number) => number | undefined} Where a drawn cell's nodes start. */
  const beside = (here, cell, sign) => starts.get(String(here.map((x, i) => x + sign * cell[i])));
  cells.forEach((here, copy) => {
    const start = copy * vertices.length;
    for (const link of links.values()) {
      const near = start + (indices.get(link.near) ?? 0),
        far = indices.get(link.far) ?? 0,
        cell = link.far && cellAcross(link);
      const there = cell ? beside(here, cell, 1) : start,
        from = nodes[near],
        to = there === undefined ? null : nodes[there + far];
      if (!link.far || to === from) legs.push([link, from]);
      else if (to) {
        const room = Math.max(0.07 * unit, 0.33 * apart(from.point, to.point));
        from.room = Math.min(from.room, room);
        to.room = Math.min(to.room, room);
        add(link, near, to, to.point);
      }
      if (!cell) continue;
      const step = plus(plus(nodes[start + far].point, offsetOf(cell, moment)), from.point, -1);
      const reach = STUB * Math.min(1, (2.2 * unit) / (apart(step, [0, 0, 0]) || 1));
      if (!to) add(link, near, null, plus(from.point, step, reach));
      if (beside(here, cell, -1) === undefined)
        add(link, start + far, null, plus(nodes[start + far].point, step, -reach));
    }
  });
  fanOut(byNode, scene);
  const segments = byNode.flat();
  addLegs(segments, legs, nodes, unit);
  knownSegments.set(scene, segments);
  return segments;
}
