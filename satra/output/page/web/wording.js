// Numbers and times as people read them.

const FORMATS = [0, 1, 2].map(
  (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);
const SMALL_FORMAT = new Intl.NumberFormat("en", {
  maximumSignificantDigits: 2,
  maximumFractionDigits: 3,
  roundingPriority: "lessPrecision",
});
const WATTS_FORMAT = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

const spell = (number, digits = 0) => FORMATS[digits].format(number);
const counted = (count, noun) => `${spell(count)} ${noun}${count === 1 ? "" : "s"}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const spellMbps = (mbps) => (mbps > 0 && mbps < 1 ? SMALL_FORMAT.format(mbps) : spell(mbps, 1));
const spellWatts = (watts) => WATTS_FORMAT.format(watts);
const spellRate = (mbps) => (mbps >= 1e3 ? `${spell(mbps / 1e3, 2)} Gbps` : `${spellMbps(mbps)} Mbps`);

// Never 100% for less than all.
const spellShare = (share) => `${spell(share < ALL ? Math.min(100 * share, 99.9) : 100 * share, 1)}%`;

function spellService({ served, demand }) {
  if (demand >= 1e4) return `${spell(served / 1e3, 2)} of ${spellRate(demand)}`;
  return `${spellMbps(served)} of ${spellMbps(demand)} Mbps`;
}

function spellPlace([lon, lat]) {
  return `${spell(Math.abs(lat), 2)}°${lat < 0 ? "S" : "N"} ${spell(Math.abs(lon), 2)}°${lon < 0 ? "W" : "E"}`;
}

function spellSteps(steps) {
  const seconds = steps * plan.step_s;
  return seconds % 60 ? `${spell(seconds)} s` : `${spell(seconds / 60)} min`;
}

const stepDateTime = (step) =>
  new Date(utcMs(plan.frames[0]) + 1e3 * step * plan.step_s).toISOString().slice(0, 19).replace("T", " ");
const isOneDay = () => stepDateTime(plan.steps - 1).startsWith(plan.frames[0].slice(0, 10));

// Without the date, if all steps begin on one day.
const clockTime = (time) => (isOneDay() ? time.slice(11) : time);
const stepTime = (step) => clockTime(stepDateTime(step));
const frameTime = (frame = view.frame) => clockTime(plan.frames[frame]);
