// Choose the directions of the boundary edges (legs) and self-loops of a scene, so that they avoid the other edges.

import { meanOf, plus } from "./place.js";
/** @import { Link } from "./run.js" */
/** @import { SceneNode } from "./scene.js" */
/** @import { Segment } from "./segments.js" */

// A leg or a loop sticks out this far, relative to the length of a typical edge.
const LEG = 0.55;
// The legs of all vertices point one way if no edge anywhere comes within this angle of that direction, in radians.
const CLEAR = 0.35;

/**
 * Return `count` angles, spread over the gaps between the angles that are taken. A wider gap gets more of them, and among
 * gaps of about equal width the gap that faces the angle `wanted` is preferred.
 * @param {number[]} taken
 * @param {number} count
 * @param {number} wanted
 */
function freeAngles(taken, count, wanted) {
  if (!taken.length) return Array.from({ length: count }, (_, i) => Math.PI + (2 * Math.PI * i) / count);
  const sorted = [...taken].sort((a, b) => a - b);
  const gaps = sorted.map((start, i) => ({
    start,
    width: (sorted[i + 1] ?? sorted[0] + 2 * Math.PI) - start,
    uses: 0,
  }));
  const worth = (/** @type {typeof gaps[0]} */ gap) =>
    (gap.width * (1 + 0.2 * Math.cos(gap.start + gap.width / 2 - wanted))) / (gap.uses + 1);
  for (let i = 0; i < count; i++) gaps.reduce((best, gap) => (worth(gap) > worth(best) ? gap : best)).uses++;
  return gaps.flatMap(({ start, width, uses }) =>
    Array.from({ length: uses }, (_, k) => start + (width * (k + 1)) / (uses + 1)),
  );
}

/**
 * Add a segment for each leg and each self-loop. If every vertex has one leg, as in a PEPS, or two, they all point alike.
 * @param {Segment[]} segments  the other edges; the new segments are appended
 * @param {[Link, SceneNode][]} legs
 * @param {SceneNode[]} nodes
 * @param {number} unit
 */
export function addLegs(segments, legs, nodes, unit) {
  if (!legs.length) return;
  /** @type {Map<SceneNode, {links: Link[], taken: number[]}>} */
  const wanted = new Map();
  for (const [link, node] of legs) {
    if (!wanted.get(node)?.links.push(link)) wanted.set(node, { links: [link], taken: [] });
  }
  for (const { from, to, end } of segments) {
    const [x, y] = plus(end, from.point, -1);
    wanted.get(from)?.taken.push(Math.atan2(y, x));
    if (to) wanted.get(to)?.taken.push(Math.atan2(-y, -x));
  }
  const everywhere = [...wanted.values()].flatMap((own) => own.taken),
    [common] = freeAngles(everywhere, 1, -1.7);
  const each = legs.length / nodes.length,
    middle = meanOf(nodes.map((node) => node.point));
  const isAlike =
    each <= 2 &&
    [...wanted.values()].every((own) => own.links.length === each) &&
    everywhere.every((angle) => Math.cos(angle - common) < Math.cos(CLEAR));
  for (const [from, { links, taken }] of wanted) {
    const [x, y] = plus(from.point, middle, -1);
    const angles = isAlike ? [common, common + Math.PI] : freeAngles(taken, links.length, Math.atan2(y, x));
    links.forEach((link, i) => {
      const end = plus(from.point, [Math.cos(angles[i]), Math.sin(angles[i]), 0], LEG * unit);
      segments.push({ link, from, to: null, end, bend: 0, style: link.far ? "loop" : "leg" });
    });
  }
}
