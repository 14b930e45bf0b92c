// Put marks and labels on the canvas, or into an SVG file.

import { svgElement } from "./dom.js";
import { FONT_SIZE } from "./labels.js";
/** @import { Colouring } from "./colours.js" */
/** @import { Label } from "./labels.js" */
/** @import { Marks } from "./marks.js" */

/** @typedef {Pick<Path2D, "moveTo" | "lineTo" | "bezierCurveTo">} Pen */

export const FONT = `${FONT_SIZE}px sans-serif`;
// A shape with a radius below this many pixels is painted as a square, which is quicker and looks the same.
const TINY = 2;
// The corners of a diamond lie this many radii from its middle.
const DIAMOND = 1.3;
// A row of the legend in an SVG file is this many pixels high.
const ROW = 18;

const isLine = (/** @type {Marks} */ { form }) => form === "line" || form === "dashes";
const dashesOf = (/** @type {Marks} */ { form, width }) => (form === "dashes" ? [width + 2, 2] : []);

/**
 * Trace the line or the diamond that starts at an index of a list's numbers.
 * @param {Pen} pen
 * @param {Marks} marks
 * @param {number} i
 */
function trace(pen, marks, i) {
  const n = marks.numbers,
    x = n[i],
    y = n[i + 1];
  if (isLine(marks)) {
    pen.moveTo(x, y);
    if (x === n[i + 2] && y === n[i + 3]) pen.lineTo(n[i + 6], n[i + 7]);
    else pen.bezierCurveTo(n[i + 2], n[i + 3], n[i + 4], n[i + 5], n[i + 6], n[i + 7]);
    return;
  }
  const r = DIAMOND * n[i + 2];
  pen.moveTo(x - r, y);
  for (const [u, v] of [
    [x, y - r],
    [x + r, y],
    [x, y + r],
  ])
    pen.lineTo(u, v);
}

/**
 * Paint dots straight into the pixels of an empty canvas, which is far quicker than asking the canvas for each.
 * @param {CanvasRenderingContext2D} context
 * @param {Marks[]} lists
 */
function paintDots(context, lists) {
  const { width, height } = context.canvas,
    image = context.createImageData(width, height),
    pixels = new Uint32Array(image.data.buffer);
  const ratio = context.getTransform().a;
  for (const { colour, numbers: n } of lists) {
    const [pixel] = new Uint32Array(
      Uint8Array.from([1, 3, 5, 7], (i) => parseInt(`${colour}ff`.slice(i, i + 2), 16)).buffer,
    );
    for (let i = 0; i < n.length; i += 3) {
      const side = Math.max(1, Math.round(2 * ratio * n[i + 2])),
        left = Math.round(ratio * n[i] - side / 2),
        top = Math.round(ratio * n[i + 1] - side / 2);
      for (let y = Math.max(0, top); y < Math.min(height, top + side); y++) {
        for (let x = Math.max(0, left); x < Math.min(width, left + side); x++) pixels[y * width + x] = pixel;
      }
    }
  }
  context.putImageData(image, 0, 0);
}

/**
 * Paint an empty canvas.
 * @param {CanvasRenderingContext2D} context
 * @param {Marks[]} lists
 * @param {Label[]} labels
 */
export function paintCanvas(context, lists, labels) {
  const dots = lists.filter((marks) => marks.form === "dot");
  if (dots.length && context.canvas.width && context.canvas.height) paintDots(context, dots);
  for (const marks of lists.filter((own) => own.form !== "dot")) {
    const { form, numbers: n, colour, width, role } = marks,
      stride = isLine(marks) ? 8 : 3;
    Object.assign(context, {
      strokeStyle: colour,
      fillStyle: colour,
      lineWidth: width,
      lineCap: role === "match" && width > 2 * TINY ? "round" : "butt",
    });
    context.setLineDash(dashesOf(marks));
    for (let i = 0; i < n.length; i += stride) {
      if (!isLine(marks) && n[i + 2] < TINY) {
        context.fillRect(n[i] - n[i + 2], n[i + 1] - n[i + 2], 2 * n[i + 2], 2 * n[i + 2]);
        continue;
      }
      context.beginPath();
      if (form === "circle" || form === "ring") context.arc(n[i], n[i + 1], n[i + 2], 0, 2 * Math.PI);
      else trace(context, marks, i);
      if (width) context.stroke();
      else context.fill();
    }
  }
  Object.assign(context, { font: FONT, textAlign: "center", textBaseline: "middle", lineWidth: 3, lineJoin: "round" });
  context.setLineDash([]);
  for (const { text, x, y, colour, halo } of labels) {
    Object.assign(context, { fillStyle: colour, strokeStyle: halo });
    if (halo) context.strokeText(text, x, y);
    context.fillText(text, x, y);
  }
}

/**
 * Return the text of an SVG file.
 * @param {Marks[]} lists
 * @param {Label[]} labels
 * @param {{width: number, height: number, paper: string, title: string, colouring: Colouring}} page
 */
export function svgText(lists, labels, { width, height, paper, title, colouring }) {
  const { key, ramp } = colouring;
  const scale = ramp
    ? [
        [ramp.colours[0], `${ramp.of}: ${ramp.from}`],
        [ramp.colours[ramp.colours.length - 1], `${ramp.of}: ${ramp.to}`],
      ]
    : [];
  const rows = [[paper, title], ...scale, ...key];
  const root = svgElement("svg", {
    width,
    height: height + rows.length * ROW,
    viewBox: `0 0 ${width} ${height + rows.length * ROW}`,
    "font-family": "sans-serif",
    "font-size": FONT_SIZE,
  });
  root.append(svgElement("title", {}, title), svgElement("rect", { width, height, fill: paper }));
  for (const marks of lists) {
    const { form, numbers: n, colour, role } = marks;
    const outline = {
      fill: "none",
      stroke: colour,
      "stroke-width": marks.width.toFixed(2),
      "stroke-dasharray": dashesOf(marks).join(" ") || "none",
    };
    const group = root.appendChild(svgElement("g", { class: role, ...(marks.width ? outline : { fill: colour }) }));
    if (role.startsWith("match")) group.setAttribute("stroke-linecap", "round");
    for (let i = 0; i < n.length; i += isLine(marks) ? 8 : 3) {
      let d = "";
      const command =
        (/** @type {string} */ letter) =>
        (/** @type {number[]} */ ...xs) =>
          void (d += letter + xs.map((x) => x.toFixed(2)).join(" "));
      if (isLine(marks) || form === "diamond")
        trace({ moveTo: command("M"), lineTo: command("L"), bezierCurveTo: command("C") }, marks, i);
      group.append(
        d
          ? svgElement("path", { d })
          : svgElement("circle", { cx: n[i].toFixed(2), cy: n[i + 1].toFixed(2), r: n[i + 2].toFixed(2) }),
      );
    }
  }
  for (const { text, x, y, colour, halo } of labels) {
    const place = { x: x.toFixed(2), y: (y + 0.35 * FONT_SIZE).toFixed(2), "text-anchor": "middle" };
    root.append(
      svgElement(
        "text",
        { ...place, fill: colour, stroke: halo || "none", "stroke-width": 3, "paint-order": "stroke" },
        text,
      ),
    );
  }
  // The title and the legend stand below the picture, and cover whatever reaches beyond it.
  root.append(svgElement("rect", { y: height, width, height: rows.length * ROW, fill: paper }));
  rows.forEach(([colour, meaning], i) => {
    const y = height + (i + 0.5) * ROW;
    root.append(svgElement("circle", { cx: ROW / 2, cy: y, r: ROW / 4, fill: colour }));
    root.append(svgElement("text", { x: ROW, y: y + 0.35 * FONT_SIZE, fill: "#808080" }, meaning));
  });
  return new XMLSerializer().serializeToString(root);
}
