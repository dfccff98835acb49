// The plan as page_data.py packed it, and where a value lies in its flat arrays.

const ARRAYS = {
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};
let plan;

async function inflate({ packed, bytes }) {
  const text = atob(bytes);
  const deflated = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) deflated[at] = text.charCodeAt(at);
  const inflated = new Response(new Response(deflated).body.pipeThrough(new DecompressionStream("gzip")));
  return packed === "json" ? inflated.json() : new ARRAYS[packed](await inflated.arrayBuffer());
}

async function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return Promise.all(value.map(unpack));
  if (value.packed) return inflate(value);
  const entries = Object.entries(value).map(async ([key, inner]) => [key, await unpack(inner)]);
  return Object.fromEntries(await Promise.all(entries));
}

const indices = (count) => Array.from({ length: count }, (_, index) => index);
const sum = (items, valueOf) => items.reduce((total, item) => total + valueOf(item), 0);
const triple = (array, index) => [array[3 * index], array[3 * index + 1], array[3 * index + 2]];
const allFrames = () => indices(plan.frames.length);

// Terminals, beams and movers have a row of frames each. Satellites lie frame after frame.
const cellOf = (row, frame = view.frame) => row * plan.frames.length + frame;
const satelliteCell = (satellite, frame = view.frame) => frame * plan.satellites.name.length + satellite;

// The frame that is shown for a step: the last that begins no later.
const frameAt = (step) => plan.frame_steps.findLastIndex((own) => own <= step);
// The first frame that begins no earlier than a step, or else the last.
const frameFrom = (step) => Math.min(frameAt(step - 1) + 1, plan.frames.length - 1);
const frameStep = (frame = view.frame) => plan.frame_steps[frame] ?? plan.steps;
const utcMs = (time) => Date.parse(`${time.replace(" ", "T")}Z`);

const greatest = (items, valueOf) =>
  items.reduce((best, item) => (valueOf(item) > valueOf(best) ? item : best), items[0]);

// A function of no arguments that works its answer out only once.
function once(work) {
  let answer;
  return () => (answer ??= work());
}

// By group: the places in `groupOf` that name it. A place with -1 is in none.
function grouped(groupOf, count) {
  const groups = Array.from({ length: count }, () => []);
  groupOf.forEach((group, at) => groups[group]?.push(at));
  return groups;
}

const rowsByKey = (keys = []) => new Map(Array.from(keys, (key, row) => [key, row]));
