// The legend under the picture, which explains only what the picture has.

import { element } from "./dom.js";
/** @import { Colouring } from "./colours.js" */
/** @import { Scene } from "./scene.js" */

/**
 * @param {HTMLElement} legend
 * @param {Colouring} colouring
 * @param {Scene} scene
 */
export function explain(legend, { key, ramp }, { nodes, vertices, hasWraps, hasLegs }) {
  const entry = (/** @type {string} */ sign, /** @type {string} */ meaning, colour = "") => {
    const mark = element("b", "", sign);
    mark.style.color = colour;
    return element("span", "", mark, meaning);
  };
  legend.replaceChildren(
    ...key.map(([colour, meaning]) => entry(["projector", "isometry"].includes(meaning) ? "◆" : "●", meaning, colour)),
  );
  if (ramp) {
    const bar = element("span", "ramp");
    bar.style.background = `linear-gradient(to right, ${ramp.colours})`;
    legend.prepend(element("span", "", `${ramp.of}: ${ramp.from}`, bar, ramp.to));
  }
  const first = vertices[0]?.shape[0];
  if (vertices.some((vertex) => vertex.shape.some((dimension) => dimension !== first)))
    legend.append(entry("━", "a wider line is a larger dimension"));
  if (hasWraps) legend.append(entry("╍", "an edge that wraps around, or leads to further cells"));
  if (hasLegs) legend.append(entry("─○", "a boundary edge"));
  if (nodes.some((node) => node.isFaint)) legend.append(entry("●", "pale vertices repeat", "#b9cbe4"));
}
