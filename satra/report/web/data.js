// The plan as page_data.py packed it, what is being looked at, and small helpers that every part uses.

const ARRAYS = {
  int8: Int8Array, uint8: Uint8Array, int16: Int16Array, uint16: Uint16Array,
  int32: Int32Array, float32: Float32Array, float64: Float64Array,
};
const view = { frame: 0, satellite: 0, terminal: -1, gateway: 0 };
let plan;

async function unpack(value) {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  if (!value.packed) {
    const entries = Object.entries(value).map(async ([key, inner]) => [key, await unpack(inner)]);
    return Object.fromEntries(await Promise.all(entries));
  }
  const text = atob(value.bytes), bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const inflated = new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip")));
  return value.packed === "json" ? inflated.json() : new ARRAYS[value.packed](await inflated.arrayBuffer());
}

const byId = (id) => document.getElementById(id);
const indices = (count) => Array.from({ length: count }, (_, index) => index);
const beamCell = (beam) => beam * plan.frames.length + view.frame;
const satelliteCell = (satellite, frame = view.frame) => frame * plan.satellites.name.length + satellite;
const triple = (array, index) => [array[3 * index], array[3 * index + 1], array[3 * index + 2]];
const serviceClass = (share) => plan.classes.findIndex(({ least }) => share >= least);
const FORMATS = [0, 1].map((digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }));
const spell = (number, digits = 0) => FORMATS[digits].format(number);

// plotly reads its labels as markup, and a name must stay text.
const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function terminalShare(terminal) {
  const { demand_mbps, served_mbps } = plan.terminals;
  return demand_mbps[terminal] ? served_mbps[terminal] / demand_mbps[terminal] : 1;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
