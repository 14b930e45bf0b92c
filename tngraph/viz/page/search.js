// Find vertices by their name, their position or their data, at any moment of the run.

import { element, link } from "./dom.js";
/** @import { Choose } from "./inspector.js" */
/** @import { Run, Vertex } from "./run.js" */

// The list under the search box shows at most this many vertices.
const MOST_FOUND = 12;

const plain = (/** @type {string} */ text) =>
  text
    .toLowerCase()
    .replace(/(\d)\s+(?=\d)/g, "$1,")
    .replace(/[\s'"()]/g, "");

/**
 * Return the vertices that fit a text, the best first. Of those with one name, the nearest in time to a moment stands.
 * @param {Run} run
 * @param {string} text
 * @param {number} now
 */
function vertexSearch(run, text, now) {
  const wanted = plain(text);
  /** @type {Map<string, {vertex: Vertex, rank: number}>} */
  const best = new Map();
  for (const vertex of wanted ? run.vertices : []) {
    const name = plain(vertex.name),
      wait = Math.max(0, vertex.born - now, now - vertex.died + 1);
    const fit = [
      vertex.name === text.trim(),
      name === wanted,
      wanted.includes(",") && String(vertex.position) === wanted,
      name.includes(wanted),
      vertex.data.some(([key, value]) => plain(`${key}=${value}`).includes(wanted)),
    ].indexOf(true);
    const rank = fit * run.moments.length + wait;
    if (fit >= 0 && rank < (best.get(vertex.name)?.rank ?? Infinity)) best.set(vertex.name, { vertex, rank });
  }
  return [...best.values()].sort((a, b) => a.rank - b.rank).map(({ vertex }) => vertex);
}

/**
 * Make a search box list what it finds. Enter chooses the first vertex of the list.
 * @param {HTMLInputElement} box
 * @param {HTMLElement} list
 * @param {Run} run
 * @param {() => number} momentNow
 * @param {Choose} choose
 */
export function connectSearch(box, list, run, momentNow, choose) {
  const entry = (/** @type {Vertex} */ vertex) => {
    const now = momentNow(),
      isLater = now < vertex.born,
      isEarlier = vertex.died <= now;
    const step = isLater
      ? run.steps.find((own) => own.after >= vertex.born)
      : run.steps.find((own) => own.after >= vertex.died);
    // The frame is the first that has the vertex if it is yet to appear, and the last if it has gone.
    const frame =
      step && 2 * step.number - (isLater ? +(step.before >= vertex.born) : step.before < vertex.died ? 1 : 2);
    const when = isLater ? ` (from step ${step?.number})` : isEarlier ? ` (until step ${step?.number})` : "";
    return link(vertex.name + when, () => {
      list.hidden = true;
      choose(vertex, when ? frame : undefined);
    });
  };
  const refresh = () => {
    const found = vertexSearch(run, box.value, momentNow());
    const rest =
      found.length > MOST_FOUND
        ? `and ${found.length - MOST_FOUND} more`
        : found.length
          ? ""
          : "No vertex has that name, position or data. Of a uniform lattice, only the stored part is searched.";
    list.replaceChildren(...found.slice(0, MOST_FOUND).map(entry), element("small", "", rest));
    list.hidden = !box.value.trim();
  };
  box.addEventListener("input", refresh);
  box.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    refresh();
    list.querySelector("button")?.click();
  });
}
