// Turn a scene into *marks*: lists of lines and shapes in pixels, which `paint.js` puts on the canvas or into an SVG file.
// Marks that look alike are gathered in one list, and what lies outside the view is left out.

import { isSolid } from "./camera.js";
import { mixed } from "./colours.js";
import { plus } from "./place.js";
import { cellAcross } from "./run.js";
import { segmentsOf } from "./segments.js";
/** @import { Lens } from "./camera.js" */
/** @import { Colouring, Theme } from "./colours.js" */
/** @import { Frame, Match, Point, Run, Vertex } from "./run.js" */
/** @import { Scene, SceneNode } from "./scene.js" */
/** @import { Segment } from "./segments.js" */

/**
 * @typedef {object} Marks
 * @property {number} order  lists are painted in rising order
 * @property {"line" | "dashes" | "circle" | "diamond" | "ring" | "dot"} form  a dot is a small square
 * @property {string} colour
 * @property {number} width  of a line or a ring
 * @property {string} role  what the marks show, which becomes their class in an SVG file
 * @property {number[]} numbers  the four points of each line, which is a cubic curve; or x, y and radius of each shape
 */
/** @typedef {{node: SceneNode, x: number, y: number, depth: number, radius: number, colour: string}} Spot  A node in view. */
/** @typedef {{segment: Segment, curve: number[], depth: number}} Stroke  A segment in view. */
/**
 * @typedef {object} View  All that decides what is drawn.
 * @property {Run} run
 * @property {Frame} frame
 * @property {Scene} scene
 * @property {Lens} lens
 * @property {Colouring} colouring
 * @property {Theme} theme
 * @property {Vertex | null} chosen
 */

// A vertex has a radius between these numbers of pixels.
const LEAST_RADIUS = 0.8,
  MOST_RADIUS = 15;
// With more nodes than this in view, the view is *crowded*: each node is a dot, and the edges are left out.
const CROWDED_FROM = 3000;
// A 3D scene is painted from back to front in this many slices. The last is the nearest, and the others fade.
const SLICES = 8,
  FADING = 0.72;
// The pale copies of a cell are mixed with this share of the background.
const PALE = 0.6;
// Within one slice, marks are painted in this order.
const SHADE = 0,
  EDGE = 1,
  VERTEX = 2,
  RING = 3;

/**
 * Return the four points of the cubic curve that shows a segment.
 * @param {Segment} segment
 * @param {Point} start  in pixels
 * @param {Point} end
 */
function curveOf({ style, bend }, [x, y], [u, v]) {
  const dx = u - x,
    dy = v - y;
  if (style === "loop")
    return [
      x,
      y,
      x + 1.3 * dx - 0.8 * dy,
      y + 1.3 * dy + 0.8 * dx,
      x + 1.3 * dx + 0.8 * dy,
      y + 1.3 * dy - 0.8 * dx,
      x,
      y,
    ];
  if (style === "wrap") return [x, y, x, y, u + bend * dy, v - bend * dx, u + bend * dy, v - bend * dx];
  const ax = (4 / 3) * bend * dy,
    ay = (-4 / 3) * bend * dx;
  return bend
    ? [x, y, x + dx / 3 + ax, y + dy / 3 + ay, u - dx / 3 + ax, v - dy / 3 + ay, u, v]
    : [x, y, x, y, u, v, u, v];
}

/**
 * Return the middle of a cubic curve.
 * @param {number[]} c
 */
export function middleOf(c) {
  return [(c[0] + 3 * c[2] + 3 * c[4] + c[6]) / 8, (c[1] + 3 * c[3] + 3 * c[5] + c[7]) / 8];
}

/**
 * Find the matches of a frame on each of some vertices and edges. A vertex that is only read may belong to several.
 * @param {Frame} frame
 * @param {Set<Vertex | number>} parts
 */
export function matchesOn({ step, isAfter }, parts) {
  /** @type {Map<Vertex | number, Match[]>} */
  const found = new Map();
  for (const match of step?.matches ?? []) {
    const note = (/** @type {Vertex | number} */ part) =>
      parts.has(part) && !found.get(part)?.push(match) && found.set(part, [match]);
    (isAfter ? match.created : match.members).forEach(note);
    (isAfter ? match.newEdges : match.edges).forEach(note);
  }
  return found;
}

/** The lists of marks of one view, while they are being filled. */
class Sheet {
  /** @type {Marks[]} */
  lists = [];
  /** @type {Map<string, Marks[]>[]} For each place in the order of painting, the lists of each colour. */
  places = [];

  /**
   * @param {View} view
   * @param {boolean} keepsMatchesApart  whether each match gets lists of its own, which is slower to paint
   */
  constructor(view, keepsMatchesApart) {
    this.view = view;
    this.numbers = new Map(keepsMatchesApart ? view.frame.step?.matches.map((match, i) => [match, i]) : []);
  }

  /**
   * Return the list of numbers to which a mark of this look is to be added.
   * @param {number} layer
   * @param {number} depth
   * @param {boolean} isFaint
   * @param {Marks["form"]} form
   * @param {string} colour
   * @param {number} width
   * @param {string} role
   */
  list(layer, depth, isFaint, form, colour, width, role) {
    const slice = Math.max(0, Math.min(SLICES - 1, Math.floor(depth * SLICES))),
      order = 8 * slice + 2 * layer + (isFaint ? 0 : 1);
    const colours = (this.places[order] ??= new Map()),
      key = this.numbers.size ? colour + role : colour;
    const alike = colours.get(key) ?? [];
    for (const marks of alike)
      if (marks.form === form && marks.width === width && marks.role === role) return marks.numbers;
    const { paper } = this.view.theme,
      faded = mixed(mixed(colour, paper, isFaint ? PALE : 0), paper, FADING * (1 - slice / (SLICES - 1)));
    /** @type {Marks} */
    const marks = { order, form, colour: faded, width, role, numbers: [] };
    colours.set(key, [...alike, marks]);
    this.lists.push(marks);
    return marks.numbers;
  }

  /**
   * Return the list for a mark that shades a match.
   * @param {Match} match
   * @param {number} depth
   * @param {boolean} isFaint
   * @param {Marks["form"]} form
   */
  shade(match, depth, isFaint, form, width = 0) {
    const role = this.numbers.size ? `match match-${this.numbers.get(match)}` : "match";
    const isOnTop = form === "dot" && this.view.colouring.showsMatches;
    return this.list(isOnTop ? RING : SHADE, depth, isFaint, form, this.view.colouring.ofMatch(match), width, role);
  }
}

/**
 * Mark a crowded view: a dot for each node, and a dot for each vertex of a match or for each edge that a match cuts.
 * @param {Sheet} sheet
 * @param {Spot[]} spots
 */
function addDots(sheet, spots) {
  const { frame, scene, lens } = sheet.view,
    reach = Math.max(0.5, 0.42 * scene.unit * lens.scale);
  for (const { node, x, y, depth, colour } of spots)
    sheet.list(VERTEX, depth, node.isFaint, "dot", colour, 0, "vertex").push(x, y, 0.7 * reach);
  for (const match of frame.step?.matches ?? []) {
    const add = (/** @type {Point} */ point) => {
      const [x, y, depth] = lens.project(point);
      if (x > 0 && y > 0 && x < lens.width && y < lens.height)
        sheet.shade(match, depth, false, "dot").push(x, y, reach);
    };
    if (match.replaces || frame.isAfter)
      for (const vertex of frame.isAfter ? match.created : match.members) add(vertex.point);
    else {
      for (const link of match.edges.map((edge) => scene.links.get(edge))) {
        if (link?.far)
          add(
            cellAcross(link) ? link.near.point : plus(link.near.point, plus(link.far.point, link.near.point, -1), 0.5),
          );
      }
    }
  }
}

/**
 * Mark the segments in view, and shade those that belong to a match.
 * @param {Sheet} sheet
 * @param {Stroke[]} strokes
 * @param {Map<Vertex | number, Match[]>} matches
 * @param {number} usual  the radius of an ordinary vertex, in pixels
 */
function addStrokes(sheet, strokes, matches, usual) {
  const { frame, scene, lens, theme } = sheet.view,
    pixels = scene.unit * lens.scale,
    ink = mixed(theme.soft, theme.paper, pixels < 8 ? 0.5 : 0);
  /** @type {Map<Match, {edge: number, middle: number[]}[]>} */
  const cuts = new Map();
  for (const {
    segment: { link, from, to, style },
    curve,
    depth,
  } of strokes) {
    const isFaint = from.isFaint && (to?.isFaint ?? true);
    const width = Math.max(
      0.5,
      Math.min(1.7, 0.17 * usual) * Math.min(5, 0.35 + 0.65 * Math.log2(link.near.shape[link.axis])),
    );
    sheet.list(EDGE, depth, isFaint, style === "wrap" ? "dashes" : "line", ink, width, style).push(...curve);
    if (style === "leg")
      sheet.list(VERTEX, depth, isFaint, "ring", ink, Math.min(width, 1.5), "tip").push(curve[6], curve[7], usual / 5);
    for (const match of matches.get(link.edge) ?? []) {
      const isCut = !match.replaces && !frame.isAfter,
        shaded = sheet.shade(
          match,
          depth,
          isFaint,
          "line",
          Math.max(1.5, (isSolid(scene) ? 0.9 : isCut ? 1.4 : 2.1) * usual),
        );
      shaded.push(...curve);
      if (!isCut) continue;
      // A bar across the edges that one match cuts shows that they belong together.
      const [x, y] = style === "wrap" ? curve.slice(6) : middleOf(curve),
        earlier = cuts.get(match) ?? [];
      for (const {
        edge,
        middle: [u, v],
      } of earlier)
        if (edge !== link.edge && Math.hypot(u - x, v - y) < 1.05 * pixels) shaded.push(x, y, x, y, u, v, u, v);
      cuts.set(match, [...earlier, { edge: link.edge, middle: [x, y] }]);
    }
  }
}

/**
 * Compute the marks of a view, and list the nodes and segments that it shows.
 * @param {View} view
 * @param {boolean} keepsMatchesApart  as for `Sheet`
 */
export function marksOf(view, keepsMatchesApart) {
  const { run, frame, scene, lens, colouring, theme, chosen } = view,
    sheet = new Sheet(view, keepsMatchesApart);
  const radiusOf = (/** @type {number} */ radius) => Math.max(LEAST_RADIUS, Math.min(MOST_RADIUS, radius * lens.scale));
  const isInView = (/** @type {Point} */ a, /** @type {Point} */ b, /** @type {number} */ room) =>
    Math.max(a[0], b[0]) > -room &&
    Math.min(a[0], b[0]) < lens.width + room &&
    Math.max(a[1], b[1]) > -room &&
    Math.min(a[1], b[1]) < lens.height + room;
  /** @type {Spot[]} */
  const spots = [];
  /** @type {Stroke[]} */
  const strokes = [];
  for (const node of scene.nodes) {
    const at = lens.project(node.point);
    if (isInView(at, at, 2 * MOST_RADIUS))
      spots.push({ node, x: at[0], y: at[1], depth: at[2], radius: LEAST_RADIUS, colour: colouring.ofNode(node) });
  }
  const isCrowded = spots.length > CROWDED_FROM;
  if (isCrowded) addDots(sheet, spots);
  else {
    for (const segment of segmentsOf(scene)) {
      const start = lens.project(segment.from.point),
        end = lens.project(segment.end);
      if (isInView(start, end, scene.unit * lens.scale))
        strokes.push({ segment, curve: curveOf(segment, start, end), depth: (start[2] + end[2]) / 2 });
    }
    const matches = matchesOn(
      frame,
      new Set([...spots.map((spot) => spot.node.vertex), ...strokes.map((stroke) => stroke.segment.link.edge)]),
    );
    const usual = radiusOf(scene.radius);
    addStrokes(sheet, strokes, matches, usual);
    for (const spot of spots) {
      const {
          node: { vertex, isFaint, room },
          x,
          y,
          depth,
        } = spot,
        [, size, form] = run.kinds[vertex.kind] ?? run.kinds.tensor;
      spot.radius = Math.max(LEAST_RADIUS, size * radiusOf(Math.min(scene.radius, room)));
      sheet
        .list(VERTEX, depth, isFaint, form === "diamond" ? form : "circle", spot.colour, 0, "vertex")
        .push(x, y, spot.radius);
      for (const match of matches.get(vertex) ?? []) {
        if (match.replaces || frame.isAfter)
          sheet.shade(match, depth, isFaint, "circle").push(x, y, Math.max(1.05 * usual, 1.5 * spot.radius));
      }
    }
  }
  for (const { node, x, y, radius } of spots.filter((spot) => spot.node.vertex === chosen)) {
    sheet.list(RING, 1, node.isFaint, "ring", theme.ink, 2, "chosen").push(x, y, radius + 5);
  }
  return { lists: sheet.lists.sort((a, b) => a.order - b.order), spots, strokes, isCrowded };
}
