// The camera, which maps points in space to pixels. Its zoom and its aim are relative to the scene's box, so a view
// survives the steps of a uniform lattice, whose cell doubles in length with each level.

import { plus } from "./place.js";
/** @import { Point } from "./run.js" */
/** @import { Scene } from "./scene.js" */

/**
 * @typedef {object} Lens  The camera, applied to one scene and one size of the canvas.
 * @property {(point: Point) => Point} project  gives x and y in pixels, and the depth from 0 (far) to 1 (near)
 * @property {number} scale  pixels for each unit of length
 * @property {number} width
 * @property {number} height
 */

// A typical edge is at most this many pixels long when the whole network is shown.
const LONGEST_EDGE = 110;
// When the camera goes to a vertex, it zooms in until a typical edge is at least this many pixels long.
const READABLE_EDGE = 55;
const LEAST_ZOOM = 0.25,
  MOST_ZOOM = 1e4;
// A 3D lattice is first seen from a little to the right and above, at angles for which no site hides another.
const FIRST_YAW = -0.36,
  FIRST_PITCH = 0.25;

/**
 * Say whether a scene has depth, so that it can be turned.
 * @param {Scene} scene
 */
export function isSolid({ low, high }) {
  return high[2] > low[2];
}

export class Camera {
  zoom = 1;
  // How far the middle of the box lies from the middle of the canvas, in pixels.
  x = 0;
  y = 0;
  yaw = FIRST_YAW;
  pitch = FIRST_PITCH;

  /** Show everything again. */
  reset() {
    Object.assign(this, new Camera());
  }

  /**
   * @param {number} dx  in pixels
   * @param {number} dy
   */
  move(dx, dy) {
    this.x += dx;
    this.y += dy;
  }

  /**
   * @param {number} dx  in pixels of dragging
   * @param {number} dy
   */
  turn(dx, dy) {
    this.yaw += dx / 150;
    this.pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.pitch + dy / 150));
  }

  /**
   * Zoom by a factor, and keep still the point that lies (x, y) pixels from the middle of the canvas.
   * @param {number} factor
   */
  magnify(factor, x = 0, y = 0) {
    const allowed = Math.max(LEAST_ZOOM, Math.min(MOST_ZOOM, this.zoom * factor)) / this.zoom;
    this.zoom *= allowed;
    this.x = x + (this.x - x) * allowed;
    this.y = y + (this.y - y) * allowed;
  }

  /**
   * Bring a point into view, closely enough to read the names around it. A view that does so already stays as it is.
   * @param {Point} point
   * @param {Scene} scene
   * @param {number} width
   * @param {number} height
   */
  reveal(point, scene, width, height) {
    const factor = READABLE_EDGE / (this.lens(scene, width, height).scale * scene.unit);
    if (factor > 1.01) this.magnify(factor);
    const [x, y] = this.lens(scene, width, height).project(point);
    const isNearRim = Math.abs(x / width - 0.5) > 0.45 || Math.abs(y / height - 0.5) > 0.45;
    if (factor > 1.01 || isNearRim) this.move(width / 2 - x, height / 2 - y);
  }

  /**
   * @param {Scene} scene
   * @param {number} width
   * @param {number} height
   * @returns {Lens}
   */
  lens(scene, width, height) {
    const [yaw, pitch] = isSolid(scene) ? [this.yaw, this.pitch] : [0, 0];
    const [cy, sy, cp, sp] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)];
    const rows = [
      [cy, 0, sy],
      [sy * sp, cp, -cy * sp],
      [-sy * cp, sp, cy * cp],
    ];
    const size = plus(scene.high, scene.low, -1),
      middle = plus(scene.low, size, 0.5);
    const [across, up, deep] = rows.map((row) => row.reduce((sum, entry, i) => sum + Math.abs(entry) * size[i], 0));
    const margin = 1.7 * scene.unit,
      fitted = Math.min((width - 20) / (across + margin), (height - 20) / (up + margin));
    const scale = this.zoom * Math.max(1e-300, Math.min(fitted, LONGEST_EDGE / scene.unit));
    const [[a, , b], [c, d, e], [f, g, h]] = rows,
      left = width / 2 + this.x,
      top = height / 2 + this.y;
    /** @type {Lens["project"]} */
    const project = (point) => {
      const x = point[0] - middle[0],
        y = point[1] - middle[1],
        z = point[2] - middle[2];
      return [
        left + scale * (a * x + b * z),
        top - scale * (c * x + d * y + e * z),
        deep ? 0.5 + (f * x + g * y + h * z) / deep : 1,
      ];
    };
    return { project, scale, width, height };
  }
}
