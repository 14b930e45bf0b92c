// The state of the page, and its controls.

import { Camera, isSolid } from "./camera.js";
import { drawChart, levelsOf, listSteps, stepAt } from "./chart.js";
import { colouringOf, waysToColour } from "./colours.js";
import { byId, element } from "./dom.js";
import { listen } from "./gestures.js";
import { inspect } from "./inspector.js";
import { labelsOf } from "./labels.js";
import { explain } from "./legend.js";
import { marksOf } from "./marks.js";
import { FONT, paintCanvas, svgText } from "./paint.js";
import { place } from "./place.js";
import { decode, frameOf } from "./run.js";
import { sceneOf } from "./scene.js";
import { connectSearch } from "./search.js";
import { aboutStep, factsOf, titleOf } from "./words.js";
/** @import { Choose } from "./inspector.js" */
/** @import { Spot } from "./marks.js" */
/** @import { Vertex } from "./run.js" */

// While the run plays, each frame stands for this many milliseconds.
const PAUSE = 900;
// A key moves or turns the view by this many pixels, and zooms it by this factor.
const NUDGE = 40,
  ZOOM = 1.5;
// A click chooses the nearest vertex within this many pixels of its rim.
const REACH = 14;

const run = await decode(byId("data", HTMLElement).textContent ?? "");
place(run);

const part = (/** @type {string} */ id) => byId(id, HTMLElement);
const stage = byId("stage", HTMLCanvasElement),
  context = /** @type {CanvasRenderingContext2D} */ (stage.getContext("2d"));
const slider = byId("slider", HTMLInputElement),
  stepList = byId("steps", HTMLSelectElement);
const way = byId("colouring", HTMLSelectElement),
  chart = byId("chart", SVGSVGElement);
const camera = new Camera(),
  lastFrame = 2 * run.steps.length;

let frame = frameOf(run, 0),
  scene = sceneOf(run, 0),
  timer = 0,
  isPaintDue = false;
/** @type {Vertex | null} */
let chosen = null;
/** @type {Spot[]} */
let spots = [];
/** @type {ReturnType<typeof colouringOf>} */
let colouring;

/** Read the colours of the present theme from the style sheet. */
function themeNow() {
  const style = getComputedStyle(document.documentElement);
  const [paper, ink, soft] = ["--paper", "--ink", "--soft"].map((name) => style.getPropertyValue(name).trim());
  return { paper, ink, soft };
}

/** Compute all that is to be seen on the canvas. */
function picture(keepsMatchesApart = false) {
  const lens = camera.lens(scene, stage.clientWidth, stage.clientHeight);
  const view = { run, frame, scene, lens, colouring, theme: themeNow(), chosen },
    marks = marksOf(view, keepsMatchesApart);
  context.font = FONT;
  return {
    ...marks,
    ...lens,
    labels: labelsOf(view, marks.spots, marks.strokes, (text) => context.measureText(text).width),
  };
}

/** Paint the canvas before the browser next shows the page. Several calls until then paint it only once. */
function repaint() {
  if (isPaintDue) return;
  isPaintDue = true;
  requestAnimationFrame(() => {
    const now = picture();
    [stage.width, stage.height] = [now.width * devicePixelRatio, now.height * devicePixelRatio];
    context.scale(devicePixelRatio, devicePixelRatio);
    paintCanvas(context, now.lists, now.labels);
    part("crowded").hidden = !now.isCrowded;
    [spots, isPaintDue] = [now.spots, false];
  });
}

/** Bring the whole page into line with the frame, the chosen vertex and the colours. */
function update() {
  colouring = colouringOf(way.value, run, frame, scene, themeNow());
  part("title").textContent = titleOf(run, frame);
  part("about").textContent = aboutStep(run, frame);
  part("facts").textContent = factsOf(frame, scene).join(" · ");
  explain(part("legend"), colouring, scene);
  [slider.value, stepList.value] = [String(frame.number), String(frame.step?.number ?? 0)];
  // The buttons stay enabled, since a disabled button would lose the keyboard's focus.
  part("back").ariaDisabled = String(frame.number === 0);
  part("next").ariaDisabled = String(frame.number === lastFrame);
  part("worst").ariaDisabled = String(!frame.step?.error);
  part("turn").hidden = !isSolid(scene);
  part("inspector").hidden = !chosen;
  if (chosen) inspect(part("inspector"), { run, frame, scene }, chosen, choose);
  if (run.steps.length) drawChart(chart, run.steps, frame.step);
  repaint();
}

/**
 * Show a frame. The chosen vertex is followed into what replaces it, or back into what it came from.
 * @param {number} number
 */
function show(number) {
  const before = frame.moment,
    old = chosen;
  frame = frameOf(run, number);
  if (frame.moment !== before) scene = sceneOf(run, frame.moment);
  if (old && !scene.vertices.includes(old)) {
    const heir = scene.vertices.find(
      (vertex) => vertex.former === old || (vertex.match?.replaces && vertex.match.members.includes(old)),
    );
    chosen = heir ?? scene.vertices.find((vertex) => vertex.name === old.name) ?? null;
  }
  if (frame.number === lastFrame) play(false);
  update();
}

/**
 * Stop playing, and show a frame.
 * @param {number} number
 */
function jump(number) {
  play(false);
  show(number);
}

/**
 * Start or stop playing. At the last frame, playing starts from the beginning.
 * @param {boolean} isOn
 */
function play(isOn) {
  clearInterval(timer);
  timer = isOn ? setInterval(() => show(frame.number + 1), PAUSE) : 0;
  part("play").textContent = isOn ? "Pause" : "Play";
  if (isOn) show(frame.number === lastFrame ? 0 : frame.number + 1);
}

/** @type {Choose} */
function choose(vertex, number = frame.number) {
  chosen = vertex;
  jump(number);
  const node = scene.nodes.find((own) => own.vertex === vertex);
  if (node) camera.reveal(node.point, scene, stage.clientWidth, stage.clientHeight);
  stage.focus({ preventScroll: true });
}

/** Go to the match with the largest error in this step. */
function chooseWorst() {
  if (!frame.step?.error) return;
  const worst = frame.step.matches.reduce((most, match) => (match.error > most.error ? match : most));
  choose((frame.isAfter ? worst.created : worst.members)[0] ?? null);
}

/**
 * Choose the vertex that comes so many places after the chosen vertex.
 * @param {number} places
 */
function chooseNext(places) {
  const index = chosen ? scene.vertices.indexOf(chosen) + places : Math.min(places, 0);
  choose(scene.vertices.at(index % scene.vertices.length) ?? null);
}

/** Let the user save the view as an SVG file. */
function save() {
  const { lists, labels, width, height } = picture(true),
    anchor = document.createElement("a");
  const text = svgText(lists, labels, {
    width,
    height,
    paper: themeNow().paper,
    title: titleOf(run, frame),
    colouring,
  });
  anchor.href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
  anchor.download = frame.step ? `step-${frame.step.number}-${frame.isAfter ? "after" : "before"}.svg` : "network.svg";
  anchor.click();
}

/**
 * Switch to the dark or the light theme.
 * @param {boolean} isDark
 */
function setTheme(isDark) {
  document.documentElement.classList.toggle("dark", isDark);
  update();
}

/**
 * Show or hide the help.
 * @param {boolean} isShown
 */
function setHelp(isShown) {
  part("help").hidden = !isShown;
  part("ask").ariaExpanded = String(isShown);
}

const levelStarts = levelsOf(run.steps).map((level) => 2 * level[0].number - 1);
/** @type {Record<string, () => void>} What each button does, by its id. */
const buttons = {
  back: () => jump(frame.number - 1),
  next: () => jump(frame.number + 1),
  play: () => play(!timer),
  closer: () => camera.magnify(ZOOM),
  further: () => camera.magnify(1 / ZOOM),
  fit: () => camera.reset(),
  turn: () => (part("turn").ariaPressed = String(part("turn").ariaPressed !== "true")),
  theme: () => setTheme(!document.documentElement.classList.contains("dark")),
  ask: () => setHelp(part("ask").ariaExpanded !== "true"),
  worst: chooseWorst,
  save,
};
/** @type {Record<string, () => void>} What each key does. */
const keys = {
  ArrowLeft: buttons.back,
  ArrowRight: buttons.next,
  " ": buttons.play,
  Home: () => jump(0),
  End: () => jump(lastFrame),
  PageUp: () => jump(levelStarts.findLast((start) => start < frame.number) ?? 0),
  PageDown: () => jump(levelStarts.find((start) => start > frame.number) ?? lastFrame),
  "Shift ArrowLeft": () => camera.move(NUDGE, 0),
  "Shift ArrowRight": () => camera.move(-NUDGE, 0),
  "Shift ArrowUp": () => camera.move(0, NUDGE),
  "Shift ArrowDown": () => camera.move(0, -NUDGE),
  a: () => camera.turn(-NUDGE / 2, 0),
  d: () => camera.turn(NUDGE / 2, 0),
  w: () => camera.turn(0, -NUDGE / 2),
  s: () => camera.turn(0, NUDGE / 2),
  "+": buttons.closer,
  "=": buttons.closer,
  "-": buttons.further,
  0: buttons.fit,
  "?": buttons.ask,
  "/": () => part("search").focus(),
  n: () => chooseNext(1),
  p: () => chooseNext(-1),
  e: chooseWorst,
  Escape: () => {
    part("found").hidden = true;
    setHelp(false);
    choose(null);
  },
};

for (const [id, action] of Object.entries(buttons)) {
  part(id).addEventListener("click", action);
  part(id).addEventListener("click", repaint);
}
document.addEventListener("keydown", (event) => {
  const { key, target, shiftKey } = event,
    isTyping = target === part("search") || target instanceof HTMLSelectElement;
  const isPressing = key === " " && target instanceof Element && target.matches("button, summary");
  const action = (shiftKey && keys[`Shift ${key}`]) || keys[key.length === 1 ? key.toLowerCase() : key];
  if (!action || event.altKey || event.ctrlKey || event.metaKey || isPressing || (isTyping && key !== "Escape")) return;
  event.preventDefault();
  action();
  repaint();
});
listen(stage, {
  drag(dx, dy, isPlain) {
    if (isPlain && isSolid(scene) && part("turn").ariaPressed === "true") camera.turn(dx, dy);
    else camera.move(dx, dy);
    repaint();
  },
  zoom(factor, x, y) {
    camera.magnify(factor, x - stage.clientWidth / 2, y - stage.clientHeight / 2);
    repaint();
  },
  tap(x, y) {
    const gap = (/** @type {Spot} */ spot) => Math.hypot(spot.x - x, spot.y - y) - spot.radius;
    chosen = spots.filter((spot) => gap(spot) < REACH).sort((a, b) => gap(a) - gap(b))[0]?.node.vertex ?? null;
    part("found").hidden = true;
    update();
  },
});
slider.addEventListener("input", () => jump(Number(slider.value)));
stepList.addEventListener("change", () => jump(2 * Number(stepList.value) - 1));
chart.addEventListener("click", (event) =>
  jump(2 * stepAt(chart, run.steps, event.clientX - chart.getBoundingClientRect().left) - 1),
);
way.addEventListener("change", update);
connectSearch(byId("search", HTMLInputElement), part("found"), run, () => frame.moment, choose);

document.body.classList.toggle("still", !run.steps.length);
way.append(...waysToColour(run, scene).map(([value, text]) => new Option(text, value)));
way.hidden = way.length < 2;
slider.max = String(lastFrame);
listSteps(stepList, run.steps);
part("warnings").hidden = !run.warnings.length;
part("warnings").append(...run.warnings.map((warning) => element("p", "", warning)));
const darkness = matchMedia("(prefers-color-scheme: dark)");
darkness.addEventListener("change", () => setTheme(darkness.matches));
setTheme(darkness.matches);
new ResizeObserver(() => {
  if (run.steps.length) drawChart(chart, run.steps, frame.step);
  repaint();
}).observe(stage);
