// The view that an address names. Each part gives a change to the view, or a sentence that says why it names nothing.

const DAY_MS = 86_400_000;
const MOST_OFFERED = 12;
// In an address, the "+" of an offset stands for a space.
const TIME_FORM = /^(\d{4}-\d\d-\d\d)?[T ]?(\d\d:\d\d(?::\d\d(?:\.\d+)?)?)? ?(?:Z|UTC|([-+ ])(\d\d):?(\d\d)?)?$/i;

// An ISO 8601 time, in UTC unless it has an offset, or NaN. A time of day is its first occurrence in the plan.
function readTimeMs(text) {
  const [, date, clock, sign, hours = "00", minutes = "00"] = TIME_FORM.exec(text.trim()) ?? [];
  if (date ? !new Date(date).toJSON()?.startsWith(date) : !clock) return NaN;
  const offset = `${sign === "-" ? "-" : "+"}${hours}:${minutes}`;
  const ms = Date.parse(`${date ?? plan.frames[0].slice(0, 10)}T${clock ?? "00:00"}${offset}`);
  return date ? ms : ms + DAY_MS * Math.ceil((utcMs(plan.frames[0]) - ms) / DAY_MS);
}

function readTime(text) {
  const [start] = plan.frames;
  const step = Math.floor((readTimeMs(text) - utcMs(start)) / (1e3 * plan.step_s));
  const typed = text.replace(/(:\d\d ?) (?=\d)/, "$1+");
  if (Number.isNaN(step)) return `“${typed}” is not a time such as ${start.replace(" ", "T")}Z.`;
  if (step < 0 || step >= plan.steps)
    return `${typed} is outside the plan, which runs from ${start} to ${plan.end} UTC.`;
  return { frame: frameAt(step) };
}

function readThing(kind, name, wanted) {
  const index = kinds()[kind].names().indexOf(name);
  if (index < 0) return `This plan has no ${kind} ${name}.`;
  if (wanted.chosen) return `The page shows one thing at a time, so ${kind} ${name} is left out.`;
  return { chosen: { kind, index } };
}

function readChoice(key, value, offered, change = () => ({ [key]: value })) {
  if (offered.includes(value)) return change(offered.indexOf(value));
  const others = offered.length <= MOST_OFFERED ? `, which has: ${offered.filter(Boolean).join("; ")}` : "";
  return `${key}=${value} names nothing in this plan${others}.`;
}

function offeredFor(key) {
  if (key === "part") return [...document.querySelectorAll(".part")].map(({ id }) => id);
  if (key === "rank") return terminalColumns().flatMap((column) => (column ? [column.name] : []));
  if (key === "order") return ["descending", "ascending"];
  return menus().includes(key) && [...byId(key).options].map(({ value }) => value);
}

function readPart(key, value, wanted) {
  if (Object.hasOwn(kinds(), key)) return readThing(key, value, wanted);
  if (key === "at") return readTime(value);
  if (key === "filter") return { filter: value };
  if (key === "list") return readChoice(key, value, ["short", "all"], (at) => ({ onlyShort: at === 0 }));
  if (key === "direction") {
    const names = plan.directions.map(({ name }) => name);
    return readChoice(key, value, names, (direction) => ({ direction }));
  }
  const offered = offeredFor(key);
  if (offered) return readChoice(key, value, offered);
  return !value && byId(key) ? { part: key } : `“${key}” in the address names nothing.`;
}

function readAddress() {
  const wanted = { ...FIRST_VIEW, addressFaults: [] };
  for (const [key, value] of new URLSearchParams(location.hash.slice(1))) {
    const reading = readPart(key, value, wanted);
    if (typeof reading === "string") wanted.addressFaults.push(reading);
    else Object.assign(wanted, reading);
  }
  return wanted;
}
