// Write names beside the vertices and edges in view, as far as there is room. No label covers another label or a vertex.

import { middleOf } from "./marks.js";
/** @import { Spot, Stroke, View } from "./marks.js" */

/** @typedef {{text: string, x: number, y: number, colour: string, halo: string}} Label  Its point is its middle. */

export const FONT_SIZE = 11;
// Vertices are named if at most this many are in view, and each has a radius of at least so many pixels.
const MOST_NAMED = 150,
  LEAST_NAMED_RADIUS = 4;
// A label stands beside its vertex or edge only if a typical edge is at least this many pixels long.
const LEAST_ROOM = 50;
// Edges are labelled if at most this many are in view.
const MOST_EDGES = 90;
const LONGEST_TEXT = 18;

/**
 * @param {View} view
 * @param {Spot[]} spots
 * @param {Stroke[]} strokes
 * @param {(text: string) => number} widthOf  in pixels
 */
export function labelsOf({ run, scene, lens, theme, chosen }, spots, strokes, widthOf) {
  /** @type {Label[]} */
  const labels = [];
  const named =
    spots.length <= MOST_NAMED ? spots.filter((spot) => !spot.node.isFaint && spot.radius >= LEAST_NAMED_RADIUS) : [];
  const hasRoom = scene.unit * lens.scale >= LEAST_ROOM;
  const boxes = named.length ? spots.map(({ x, y, radius }) => [x, y, radius, radius]) : [];

  /** Write a text at the first free place around a point, at a distance from that point. */
  const beside = (
    /** @type {string} */ whole,
    /** @type {number[]} */ [x, y],
    /** @type {number} */ distance,
    /** @type {string} */ colour,
    isBelow = false,
  ) => {
    const text = whole.length > LONGEST_TEXT ? `${whole.slice(0, LONGEST_TEXT - 1)}…` : whole;
    const w = widthOf(text) / 2 + 1,
      h = FONT_SIZE / 2 + 1,
      d = 0.8 * distance + 1;
    const places = [
      [d + w, -d - h],
      [-d - w, d + h],
      [d + w, d + h],
      [-d - w, -d - h],
      [0, -distance - h - 1],
      [0, distance + h + 1],
    ];
    if (isBelow) places.reverse();
    const isInside = (/** @type {number[]} */ [dx, dy]) =>
      Math.abs(x + dx - lens.width / 2) + w < lens.width / 2 &&
      Math.abs(y + dy - lens.height / 2) + h < lens.height / 2;
    const isFree = (/** @type {number[]} */ [dx, dy]) =>
      boxes.every(([u, v, a, b]) => Math.abs(x + dx - u) >= w + 0.8 * a || Math.abs(y + dy - v) >= h + 0.8 * b);
    const place = places.filter(isInside).find(isFree);
    if (!place) return;
    boxes.push([x + place[0], y + place[1], w / 0.8, h / 0.8]);
    labels.push({ text, x: x + place[0], y: y + place[1], colour, halo: theme.paper });
  };

  for (const {
    node: { vertex },
    x,
    y,
    radius,
    colour,
  } of new Set([...spots.filter((spot) => spot.node.vertex === chosen && !spot.node.isFaint), ...named])) {
    // Numbers, and the names that the engine makes up, which begin with "#", say little. Such a vertex shows its data.
    const showsData = vertex.data.length && /^(#|\d+$)/.test(vertex.name);
    const text = showsData ? vertex.data.map(([, value]) => value).join(" ") : vertex.name;
    if (text.startsWith("#") && vertex !== chosen) continue;
    const isLight =
      [1, 3, 5].reduce((sum, i, k) => sum + [0.3, 0.6, 0.1][k] * parseInt(colour.slice(i, i + 2), 16), 0) > 150;
    const isAlone = spots.every(
      (other) => other.node.vertex === vertex || Math.hypot(other.x - x, other.y - y) > 2 * radius,
    );
    if (isAlone && widthOf(text) < 1.75 * radius)
      labels.push({ text, x, y, colour: isLight ? "#000000" : "#ffffff", halo: "" });
    else if (vertex === chosen || vertex.data.length || hasRoom) beside(text, [x, y], radius, theme.ink);
  }
  for (const {
    segment: { link, style, from },
    curve,
  } of named.length && strokes.length <= MOST_EDGES && hasRoom ? strokes : []) {
    const dimension = link.near.shape[link.axis];
    if (style === "leg" && !from.isFaint)
      beside(run.labels[link.edge], curve.slice(6), 3, theme.soft, curve[7] >= curve[1]);
    else if (dimension !== 2 && style !== "wrap" && !from.isFaint)
      beside(String(dimension), middleOf(curve), 3, theme.soft);
  }
  return labels;
}
