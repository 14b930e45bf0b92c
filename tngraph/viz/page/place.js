// Give every vertex of a run its point in space. A vertex keeps that point for as long as it lives.

import { cellAcross, linksOf, newAt } from "./run.js";
/** @import { Moment, Point, Run, Vertex } from "./run.js" */

// A vertex without a position is moved to the mean of its neighbours this many times, since those may be moving too.
const ROUNDS = 8;

/**
 * Return a + times * b.
 * @param {Point} a
 * @param {Point} b
 * @returns {Point}
 */
export function plus(a, b, times = 1) {
  return [a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]];
}

/**
 * Return the distance between two points.
 * @param {Point} a
 * @param {Point} b
 */
export function apart(a, b) {
  return Math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2);
}

/**
 * Return the mean of some points.
 * @param {Point[]} points
 */
export function meanOf(points) {
  return points.reduce((sum, point) => plus(sum, point, 1 / points.length), [0, 0, 0]);
}

/**
 * Turn the coordinates of a lattice into a point. The first axis points right, the last points up, and any others recede.
 * @param {number[]} position
 * @param {Moment} moment
 * @returns {Point}
 */
export function inSpace(position, { vectors }) {
  const [x = 0, ...rest] = vectors
    ? vectors[0].map((_, j) => vectors.reduce((sum, row, i) => sum + (position[i] ?? 0) * row[j], 0))
    : position;
  const up = rest.pop() ?? 0,
    aslant = rest.slice(1).reduce((sum, own, i) => sum + own / 3 ** (i + 1), 0);
  return [x - aslant / 2, up + aslant, -(rest[0] ?? 0) - aslant / 3];
}

/**
 * Return the vector from a lattice's stored cell to one of its copies.
 * @param {number[] | null} cell
 * @param {Moment} moment
 * @returns {Point}
 */
export function offsetOf(cell, moment) {
  return cell
    ? inSpace(
        moment.axes.map((axis, i) => axis.length * cell[i]),
        moment,
      )
    : [0, 0, 0];
}

/**
 * Move some vertices, which have no position, to about the mean of their neighbours.
 * @param {Vertex[]} loose
 * @param {Set<Vertex>} alive  all the vertices of the network
 * @param {Moment} moment
 */
function relax(loose, alive, moment) {
  /** @type {Map<Vertex, {towards: {point: Point}, offset: Point}[]>} What pulls on each vertex. */
  const pulls = new Map(loose.map((vertex) => [vertex, []]));
  for (const link of linksOf(alive).values()) {
    if (!link.far || link.far === link.near || !(pulls.has(link.near) || pulls.has(link.far))) continue;
    const offset = offsetOf(cellAcross(link), moment);
    pulls.get(link.near)?.push({ towards: link.far, offset });
    pulls.get(link.far)?.push({ towards: link.near, offset: plus([0, 0, 0], offset, -1) });
  }
  for (const [vertex, own] of pulls) {
    // A piece of a replaced vertex stays near the place of that vertex.
    if (vertex.match?.replaces && !moment.axes.length)
      own.push({ towards: { point: vertex.point }, offset: [0, 0, 0] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    pulls.forEach((own, vertex) => {
      let x = 0,
        y = 0,
        z = 0;
      for (const { towards, offset } of own) {
        x += towards.point[0] + offset[0];
        y += towards.point[1] + offset[1];
        z += towards.point[2] + offset[2];
      }
      if (own.length) vertex.point = [x / own.length, y / own.length, z / own.length];
    });
  }
}

/**
 * Set the `point` of every vertex of a run.
 * @param {Run} run
 */
export function place(run) {
  /** @type {Set<Vertex>} */
  const alive = new Set();
  run.moments.forEach((moment, now) => {
    const loose = [];
    for (const number of moment.gone) alive.delete(run.vertices[number]);
    for (const vertex of newAt(run, now)) {
      const { position, suggested, former, match } = vertex,
        known = position ?? suggested;
      // A rule that only changes the tensors of its match leaves each vertex where it was.
      const isAlike = match?.replaces && match.created.length === match.members.length;
      const before = former ?? (isAlike ? match.members.find((member) => member.name === vertex.name) : null);
      alive.add(vertex);
      if (known) vertex.point = inSpace(known, moment);
      else if (before && !moment.axes.length) vertex.point = before.point;
      else {
        vertex.point = meanOf((match?.members ?? []).map((member) => member.point));
        if (match?.created.length !== 1 || moment.axes.length) loose.push(vertex);
      }
    }
    if (loose.length) relax(loose, alive, moment);
  });
}
