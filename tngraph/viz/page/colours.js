// What the colours show: the kinds of the vertices, their layers or data, or the truncation errors.

import { shownError } from "./words.js";
/** @import { Frame, Match, Run } from "./run.js" */
/** @import { Scene, SceneNode } from "./scene.js" */

/** @typedef {{paper: string, ink: string, soft: string}} Theme */
/**
 * @typedef {object} Colouring
 * @property {(node: SceneNode) => string} ofNode
 * @property {(match: Match) => string} ofMatch
 * @property {boolean} showsMatches  whether the colours of the matches matter more than those of the vertices
 * @property {[string, string][]} key  a colour and its meaning, for the legend
 * @property {{colours: string[], from: string, to: string, of: string}} [ramp]  a scale of colours, for the legend
 */

// The colours of categories, which people with the common kinds of colour blindness can tell apart (Okabe and Ito).
const CATEGORIES = ["#009e73", "#d55e00", "#0072b2", "#e69f00", "#cc79a7", "#56b4e9", "#f0e442", "#999999"];
// Neighbouring matches get different colours from the first list, and their replacements from the second.
const MATCHED = ["#f59e0b", "#ef5a4c", "#d6c400", "#b5793c"],
  REPLACED = ["#d946b5", "#8b6cf0", "#f48fb1", "#26b5c9"];
/** @type {Record<string, string>} What the legend calls some kinds of vertex. */
const MEANINGS = { copy: "copy tensor: a spin or a variable", weight: "weight on a bond" };
// The scale of errors, from the least to the largest.
const RAMP = ["#fbeaa0", "#fbbf4d", "#f5852f", "#dc4731", "#9c1550"];
// The scale of errors reaches at most this many powers of ten below the largest error.
const DECADES = 4;
// An error below this is rounding.
export const ROUNDING = 1e-14;

/** @type {Map<string, string>} */
const mixtures = new Map();

/**
 * Mix a share of the second colour into the first. Both are written as #rrggbb.
 * @param {string} first
 * @param {string} second
 * @param {number} share
 */
export function mixed(first, second, share) {
  if (!share) return first;
  const key = first + second + share;
  const channel = (/** @type {number} */ i) =>
    (1 - share) * parseInt(first.slice(i, i + 2), 16) + share * parseInt(second.slice(i, i + 2), 16);
  if (!mixtures.has(key))
    mixtures.set(key, "#" + [1, 3, 5].map((i) => Math.round(channel(i)).toString(16).padStart(2, "0")).join(""));
  return /** @type {string} */ (mixtures.get(key));
}

/**
 * List the ways to colour a run, each as a value and its description. A key of the vertices' data is offered if it has few
 * values. The first way is the default.
 * @param {Run} run
 * @param {Scene} start
 */
export function waysToColour(run, start) {
  /** @type {Map<string, Set<string>>} */
  const values = new Map();
  for (const [key, value] of run.vertices.flatMap((vertex) => vertex.data))
    values.set(key, (values.get(key) ?? new Set()).add(value));
  const keys = [...values]
    .filter(([, own]) => own.size > 1 && own.size <= CATEGORIES.length)
    .sort((a, b) => a[1].size - b[1].size);
  const isLayered = start.nodes.filter((node) => node.layer).length > start.nodes.length / 3;
  return [
    ...keys.map(([key]) => [`data ${key}`, `Colour: ${key}`]),
    ...(isLayered ? [["layer", "Colour: layer"]] : []),
    ["kind", "Colour: kind"],
    ...(run.isStill
      ? []
      : [
          ["step", "Colour: error of this step"],
          ["sum", "Colour: error so far"],
        ]),
  ];
}

/**
 * Return a function that numbers the matches of a frame from 0 to 3, so that two which touch get different numbers if
 * possible. A match gets its number when it is first asked for, so those out of view cost nothing.
 * @param {Frame} frame
 * @param {Scene} scene
 */
function alternating({ isAfter }, { links }) {
  /** @type {Map<Match, number>} */
  const numbers = new Map();
  /** @type {Map<unknown, number>} For each vertex, the bit of its match's number. */
  const used = new Map();
  return (/** @type {Match} */ match) => {
    const own = isAfter ? match.created : match.members,
      known = match.replaces ? numbers.get(match) : 0;
    if (known !== undefined) return known;
    let taken = 0,
      number = 0;
    for (const vertex of own) {
      for (const edge of vertex.edges) {
        const link = links.get(edge);
        taken |= used.get(link?.near === vertex ? link.far : link?.near) ?? 0;
      }
    }
    while (number < 3 && taken & (1 << number)) number++;
    numbers.set(match, number);
    for (const vertex of own) used.set(vertex, 1 << number);
    return number;
  };
}

/**
 * Build the colouring by errors, on a logarithmic scale that spans the errors in this frame.
 * @param {number[]} errors
 * @param {boolean} isSum  whether these are the errors that the vertices have inherited, and not those of the matches
 * @param {Theme} theme
 * @returns {Colouring}
 */
function byError(errors, isSum, { paper, soft }) {
  const logs = errors.filter((error) => error >= ROUNDING && error < Infinity).map(Math.log10),
    none = mixed(soft, paper, 0.7);
  const top = logs.reduce((most, log) => Math.max(most, log), -Infinity);
  const bottom = Math.max(
    top - DECADES,
    logs.reduce((least, log) => Math.min(least, log), top - 1),
  );
  const shades = RAMP.slice(1).flatMap((next, i) => Array.from({ length: 8 }, (_, k) => mixed(RAMP[i], next, k / 8)));
  const colourOf = (/** @type {number} */ error) => {
    const place = Math.max(0, Math.floor(((Math.log10(error) - bottom) / (top - bottom)) * shades.length));
    return error < ROUNDING ? none : (shades[place] ?? RAMP[RAMP.length - 1]);
  };
  const [ofVertices, ofMatches] = [mixed(soft, paper, 0.25), mixed(soft, paper, 0.85)];
  return {
    ofNode: (node) => (isSum ? colourOf(node.vertex.errorSoFar) : ofVertices),
    ofMatch: (match) => (isSum ? ofMatches : colourOf(match.error)),
    showsMatches: !isSum,
    key: [[none, "no error"]],
    ramp: !logs.length
      ? undefined
      : {
          colours: RAMP,
          from: `≤ ${shownError(10 ** bottom)}`,
          to: shownError(10 ** top),
          of: isSum ? "error so far" : "error of a match",
        },
  };
}

/**
 * Build the colouring of one frame.
 * @param {string} way  a value from `waysToColour`
 * @param {Run} run
 * @param {Frame} frame
 * @param {Scene} scene
 * @param {Theme} theme
 * @returns {Colouring}
 */
export function colouringOf(way, run, frame, scene, theme) {
  if (way === "step") return byError(frame.step?.matches.map((match) => match.error) ?? [], false, theme);
  if (way === "sum")
    return byError(
      scene.vertices.map((vertex) => vertex.errorSoFar),
      true,
      theme,
    );
  const key = way.slice("data ".length),
    numberOf = alternating(frame, scene);
  const shades = (frame.isAfter ? REPLACED : MATCHED).map((shade) => mixed(shade, theme.paper, 0.3));
  const valueOf = (/** @type {{data: [string, string][]}} */ vertex) => vertex.data.find(([own]) => own === key)?.[1];
  /** @type {Map<string | undefined, number>} */
  const counts = new Map();
  for (const value of way.startsWith("data ") ? run.vertices.map(valueOf) : [])
    if (value !== undefined) counts.set(value, 1 + (counts.get(value) ?? 0));
  const values = [...counts].sort((a, b) => b[1] - a[1]).map(([value]) => value);
  /** @type {Map<string, string>} */
  const legend = new Map();
  const ofNode = (/** @type {SceneNode} */ { vertex, layer }) => {
    const index =
      way === "layer" && vertex.kind !== "projector" ? layer : values.length ? values.indexOf(valueOf(vertex)) : -1;
    const meaning =
      index < 0
        ? (MEANINGS[vertex.kind] ?? vertex.kind)
        : way === "layer"
          ? `layer ${index + 1}`
          : `${key} ${values[index]}`;
    const known = legend.get(meaning);
    if (known) return known;
    const own = index < 0 ? (run.kinds[vertex.kind] ?? run.kinds.tensor)[0] : CATEGORIES[index % CATEGORIES.length];
    return /** @type {string} */ (legend.set(meaning, own === run.kinds.copy[0] ? theme.ink : own).get(meaning));
  };
  scene.nodes.forEach(ofNode);
  const ofMatch = (/** @type {Match} */ match) => shades[numberOf(match)];
  /** @type {[string, string][]} */
  const ofMatches = frame.step?.matches.length
    ? [
        [
          shades[0],
          `each shaded patch, of any colour, is one ${frame.isAfter ? "replacement" : "match: a place where the rule applies"}`,
        ],
      ]
    : [];
  return {
    ofNode,
    ofMatch,
    showsMatches: true,
    key: [...ofMatches, ...[...legend].map(([meaning, colour]) => /** @type {[string, string]} */ ([colour, meaning]))],
  };
}
