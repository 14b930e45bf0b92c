// The sentences of the page's header.

/** @import { Frame, Run } from "./run.js" */
/** @import { Scene } from "./scene.js" */

/**
 * Format an error with two digits.
 * @param {number} error
 */
export function shownError(error) {
  return error === Infinity ? "unknown" : error ? error.toExponential(1) : "0";
}

/**
 * Write a count with its noun.
 * @param {number} count
 * @param {string} one
 */
export function counted(count, one, many = `${one}s`) {
  return `${count} ${count === 1 ? one : many}`;
}

/**
 * Say what a frame shows.
 * @param {Run} run
 * @param {Frame} frame
 */
export function titleOf(run, { step, isAfter }) {
  if (step) return `Step ${step.number} of ${run.steps.length}: ${step.rule}, ${isAfter ? "after" : "before"}`;
  return run.isStill
    ? "A tensor network"
    : run.steps.length
      ? "The network at the start"
      : "The schedule found nothing to rewrite";
}

/**
 * Say what the rule of a frame does.
 * @param {Run} run
 * @param {Frame} frame
 */
export function aboutStep(run, { step }) {
  if (!step)
    return run.steps.length ? `The run has ${counted(run.steps.length, "step")}. Press Next to see the first.` : "";
  if (!step.matches.length)
    return "Store or place the lattice in another way, such as with a larger cell. No tensor changes.";
  return step.about || `Replace each match by what the rule ${step.rule} makes of it.`;
}

/**
 * Describe the lattice of a scene, or return nothing if the network lies on none.
 * @param {Scene} scene
 */
function latticeOf({ moment: { axes }, hasWraps, vertices }, isStart = true) {
  if (!axes.length) return [];
  const times = (/** @type {(axis: typeof axes[0]) => number} */ count) =>
    axes.map((axis) => (axis.isInfinite ? "∞" : Math.round(count(axis)))).join(" × ");
  const size = times(
    (axis) => axis.repeats * axis.columns.reduce((sum, [, width, count]) => sum + width * (count - 1), axis.length),
  );
  const words = [`${isStart ? "" : "stands for the "}${hasWraps ? "periodic" : "open"} lattice of ${size} cells`];
  if (axes.some((axis) => axis.repeats > 1)) {
    words.push(
      `one cell of ${counted(vertices.length, "vertex", "vertices")} is stored, and repeats ${times((axis) => axis.repeats)} times`,
    );
  }
  return axes.some((axis) => axis.columns.length) ? [...words, "each pale column stands for many"] : words;
}

/**
 * List the figures of a frame.
 * @param {Frame} frame
 * @param {Scene} scene
 */
export function factsOf({ step, isAfter }, scene) {
  const facts = step?.level ? [`level ${step.level}`] : [],
    { vertices, links } = scene;
  if (step?.matches.length) {
    facts.push(
      isAfter ? counted(step.matches.length, "replacement") : counted(step.matches.length, "match", "matches"),
    );
    facts.push(`widest bond in a match ${step.bonds.join(" → ")}`, `largest relative error ${shownError(step.error)}`);
  }
  facts.push(counted(vertices.length, "vertex", "vertices"));
  if (!step && vertices.length) {
    const open = [...links.values()].filter((link) => !link.far).length;
    const range = (/** @type {number[]} */ numbers) => {
      const sorted = [...new Set(numbers)].sort((a, b) => a - b);
      return sorted.length > 1 ? `${sorted[0]} to ${sorted.at(-1)}` : `${sorted[0]}`;
    };
    const dimensions = links.size ? ` of dimension ${range(vertices.flatMap((vertex) => vertex.shape))}` : "";
    facts.push(
      `${vertices.length > 1 ? "each " : ""}with ${range(vertices.map((vertex) => vertex.edges.length))} edges${dimensions}`,
    );
    facts.push(open ? counted(open, "open leg") : "no open legs");
  }
  return [...facts, ...latticeOf(scene, !step)];
}
