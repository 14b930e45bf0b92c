// Read the mouse, the wheel and fingers on the canvas.

/**
 * @typedef {object} Gestures  What to do for each gesture. Places are in pixels from the canvas's top left corner.
 * @property {(dx: number, dy: number, isPlain: boolean) => void} drag  `isPlain` means one pointer, and no Shift key
 * @property {(factor: number, x: number, y: number) => void} zoom
 * @property {(x: number, y: number) => void} tap
 */

// A press that moves less than this many pixels is a click or a tap.
const STILL = 6;

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Gestures} gestures
 */
export function listen(canvas, { drag, zoom, tap }) {
  /** @type {Map<number, [number, number]>} */
  const pressed = new Map();
  let travelled = 0;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    travelled = pressed.size ? Infinity : 0;
    pressed.set(event.pointerId, [event.offsetX, event.offsetY]);
  });
  canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y, shiftKey }) => {
    const before = pressed.get(pointerId),
      other = [...pressed].find(([id]) => id !== pointerId)?.[1];
    if (!before) return;
    const dx = x - before[0],
      dy = y - before[1];
    pressed.set(pointerId, [x, y]);
    travelled += Math.hypot(dx, dy);
    drag(dx / pressed.size, dy / pressed.size, !other && !shiftKey);
    if (!other) return;
    const factor = Math.hypot(x - other[0], y - other[1]) / Math.hypot(before[0] - other[0], before[1] - other[1]);
    if (factor > 0 && factor < Infinity) zoom(factor, (x + other[0]) / 2, (y + other[1]) / 2);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pressed.delete(event.pointerId) && travelled < STILL) tap(event.offsetX, event.offsetY);
  });
  canvas.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
  const onWheel = (/** @type {WheelEvent} */ event) => {
    // In a notebook the wheel goes on scrolling the notebook, until this page has been clicked.
    if (window.parent !== window && !document.hasFocus() && !event.ctrlKey) return;
    event.preventDefault();
    zoom(
      Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : event.ctrlKey ? 0.01 : 0.002)),
      event.offsetX,
      event.offsetY,
    );
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
}
