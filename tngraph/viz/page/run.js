// The recorded run, which `viz/recorder.py` has written into the page as JSON.
//
// A *moment* is the network at one point of the run. A vertex is stored once, with the moments at which it appears and
// disappears. A *frame* is what the page shows: frame 0 is the start, and each step adds one frame before it and one after.

/** @typedef {[number, number, number]} Point  Its coordinates are to the right, upwards and towards the viewer. */
/** @typedef {[string, string][]} Data  The keys and values that the user has attached, as text. */
/**
 * @typedef {object} Axis  One direction of a lattice.
 * @property {number} length  of the stored cell
 * @property {number} repeats  how often the cell repeats
 * @property {boolean} isInfinite
 * @property {[number, number, number][]} columns  the start, width and multiplicity of each column that stands for many
 */
/**
 * @typedef {object} Moment
 * @property {Axis[]} axes
 * @property {number[][] | null} vectors  the lattice vectors
 * @property {number} count  how many vertices have appeared up to this moment
 * @property {number[]} gone  the numbers of the vertices that disappear at this moment
 */
/**
 * @typedef {object} Vertex
 * @property {string} name
 * @property {string} kind
 * @property {number[]} shape
 * @property {number} logNorm  the decimal log of the Frobenius norm
 * @property {number[][]} spectra  for each axis, the singular values over the norm, in units of `LOG_UNIT`
 * @property {number[]} edges  numbers in `run.labels`
 * @property {number[] | null} position  in the lattice's own coordinates
 * @property {(number[] | null)[]} shifts  for each axis, the copy of the cell that its edge belongs to
 * @property {Data} data
 * @property {Record<number, Data>} edgeData  by axis
 * @property {number[] | null} suggested  a point on the page, if the network has no positions
 * @property {number} born  the first moment that has this vertex
 * @property {number} died  the first moment that no longer has it
 * @property {Vertex | null} former  the same vertex, before one of its edges was renamed or the lattice was moved
 * @property {Step | null} step  the step that made it
 * @property {Match | null} match  the match that it replaces
 * @property {number} errorSoFar  its share of the errors of all the replacements that it descends from
 * @property {Point} point  where it is drawn
 */
/**
 * @typedef {object} Match
 * @property {Vertex[]} members  the vertices that it replaces, or those that it reads if it replaces only edges
 * @property {boolean} replaces  whether the members are replaced
 * @property {number[]} edges  the edges that it contracts, narrows or cuts
 * @property {Vertex[]} created
 * @property {number[]} newEdges  the edges inside the replacement
 * @property {number} error
 */
/**
 * @typedef {object} Step
 * @property {number} number  from 1
 * @property {string} rule
 * @property {string} about  what the rule does
 * @property {number} level
 * @property {number} before  a moment
 * @property {number} after
 * @property {[number, number]} bonds  the largest bond dimension before and after
 * @property {number} error  the largest of any match
 * @property {Match[]} matches
 */
/**
 * @typedef {object} Run
 * @property {boolean} isStill  whether the page shows one network, and no run
 * @property {Vertex[]} vertices
 * @property {Moment[]} moments
 * @property {Step[]} steps
 * @property {string[]} labels  of the edges
 * @property {string[]} warnings
 * @property {Record<string, [string, number, string]>} kinds  the colour, relative size and shape of each kind of vertex
 */
/** @typedef {{number: number, step: Step | undefined, isAfter: boolean, moment: number}} Frame */
/** @typedef {{edge: number, near: Vertex, axis: number, far: Vertex | null, farAxis: number}} Link  An edge and its ends. */

// A singular value is stored as minus its decimal log, in these units.
export const LOG_UNIT = 1e-4;
/** @type {any[]} All vertices share this empty list, which saves much memory. */
const NONE = [];

/**
 * Parse JSON that has been compressed and then written in base 64.
 * @param {string} packed
 */
function unpacked(packed) {
  const text = atob(packed),
    bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

/**
 * Read the JSON of the page. For a long run that is one string, which holds the JSON in compressed form.
 * @param {string} text
 * @returns {Promise<Run>}
 */
export async function decode(text) {
  const parsed = JSON.parse(text),
    raw = typeof parsed === "string" ? await unpacked(parsed) : parsed;
  /** @type {Vertex[]} */
  const vertices = raw.vertices.map((/** @type {any[]} */ [name, kind, tensor, edges, position, more]) => {
    const [shape, logNorm, spectra] = raw.tensors[tensor];
    return {
      name,
      kind,
      shape,
      logNorm,
      spectra,
      edges,
      position,
      shifts: more.shifts ?? NONE,
      data: more.data ?? NONE,
      edgeData: more.edgeData ?? NONE,
      suggested: more.point ?? null,
      born: 0,
      died: Infinity,
      former: null,
      step: null,
      match: null,
      errorSoFar: 0,
      point: [0, 0, 0],
    };
  });
  const lookUp = (/** @type {number[]} */ numbers) => numbers.map((number) => vertices[number]);
  /** @type {Step[]} */
  const steps = raw.steps.map((/** @type {any} */ step, /** @type {number} */ index) => ({
    ...step,
    number: index + 1,
    about: raw.about[step.rule] ?? "",
    error: step.error ?? Infinity,
    matches: step.matches.map((/** @type {any[]} */ [members, created, error, replaces, edges, newEdges]) => ({
      members: lookUp(members),
      created: lookUp(created),
      error: error ?? Infinity,
      replaces,
      edges,
      newEdges,
    })),
  }));
  const run = { ...raw, vertices, steps };
  traceDescent(run);
  return run;
}

/**
 * Tell each vertex when it lives, and what it came from.
 * @param {Run} run
 */
function traceDescent({ vertices, moments, steps }) {
  const stepTo = new Map(steps.map((step) => [step.after, step]));
  moments.forEach((moment, now) => {
    const step = stepTo.get(now) ?? null,
      gone = new Map();
    for (const number of moment.gone) {
      vertices[number].died = now;
      gone.set(vertices[number].name, vertices[number]);
    }
    for (const match of step?.matches ?? []) {
      const inherited = match.replaces ? match.members.reduce((sum, vertex) => sum + vertex.errorSoFar, 0) : 0;
      const errorSoFar = (inherited + match.error) / match.created.length;
      for (const vertex of match.created) {
        vertex.match = match;
        vertex.errorSoFar = errorSoFar;
      }
    }
    for (const vertex of newAt({ vertices, moments }, now)) {
      const former = vertex.match ? null : gone.get(vertex.name);
      vertex.born = now;
      vertex.step = step;
      if (former)
        Object.assign(vertex, { former, step: former.step, match: former.match, errorSoFar: former.errorSoFar });
    }
  });
}

/**
 * Return the vertices that appear at a moment.
 * @param {Pick<Run, "vertices" | "moments">} run
 * @param {number} moment
 */
export function newAt(run, moment) {
  return run.vertices.slice(run.moments[moment - 1]?.count ?? 0, run.moments[moment].count);
}

/**
 * Return the vertices of the network at a moment.
 * @param {Run} run
 * @param {number} moment
 */
export function aliveAt(run, moment) {
  return run.vertices.filter((vertex) => vertex.born <= moment && moment < vertex.died);
}

/**
 * Return the frame with this number, or the nearest that exists.
 * @param {Run} run
 * @param {number} wanted
 * @returns {Frame}
 */
export function frameOf(run, wanted) {
  const number = Math.max(0, Math.min(2 * run.steps.length, wanted));
  const step = run.steps[Math.ceil(number / 2) - 1],
    isAfter = number % 2 === 0;
  return { number, step, isAfter, moment: !step ? 0 : isAfter ? step.after : step.before };
}

/**
 * Pair up the ends of the edges of some vertices. An edge with only one end among them has no `far` vertex.
 * @param {Iterable<Vertex>} vertices
 */
export function linksOf(vertices) {
  /** @type {Map<number, Link>} */
  const links = new Map();
  for (const vertex of vertices) {
    vertex.edges.forEach((edge, axis) => {
      const known = links.get(edge);
      if (!known) return void links.set(edge, { edge, near: vertex, axis, far: null, farAxis: 0 });
      known.far = vertex;
      known.farAxis = axis;
    });
  }
  return links;
}

/**
 * Return the copy of the cell in which the far end of an edge lies, or null for the near end's own.
 * @param {Link} link
 */
export function cellAcross({ near, axis, far, farAxis }) {
  const here = near.shifts[axis],
    there = far?.shifts[farAxis],
    any = here ?? there;
  if (!any) return null;
  const cell = any.map((_, i) => (here?.[i] ?? 0) - (there?.[i] ?? 0));
  return cell.some(Boolean) ? cell : null;
}

/**
 * Count the copies of a vertex within one cell, which are several if it lies in a column that stands for many.
 * @param {Vertex} vertex
 * @param {Axis[]} axes
 */
export function multiplicity({ position }, axes) {
  let count = 1;
  axes.forEach((axis, i) => {
    for (const [start, width, times] of axis.columns) {
      if (position && start <= position[i] && position[i] < start + width) count *= times;
    }
  });
  return count;
}
