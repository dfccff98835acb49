// The view in the page's address, as in #terminal=40030&at=2027-01-01T01:30:00, so that Back and bookmarks work.
// Each entry of the history also keeps the part of the map that was in sight.

const AMEND_MS = 200; // browsers refuse a page that rewrites its address too often
const MENUS = ["colours", "footprints"];
const leftFrom = []; // by depth in the history: what had the focus
let amendment;
let unknownThing = ""; // named by the address, but not in this plan

const historyDepth = () => history.state?.depth ?? 0;
const withSeconds = (time) => time.replace("T", " ").replace(/( \d\d:\d\d)Z?$/, "$1:00");

function addressOf(wanted) {
  const parts = new URLSearchParams();
  if (wanted.chosen) parts.set(wanted.chosen.kind, nameOf(wanted.chosen));
  if (wanted.frame) parts.set("at", plan.frames[wanted.frame].replace(" ", "T"));
  if (wanted.direction) parts.set("direction", plan.directions[wanted.direction].name);
  for (const key of [...MENUS, "filter"]) if (wanted[key] !== FIRST_VIEW[key]) parts.set(key, wanted[key]);
  if (!wanted.onlyShort) parts.set("list", "all");
  return `${location.href.split("#")[0]}#${parts.toString().replaceAll("%3A", ":")}`;
}

function readAddress() {
  const parts = new URLSearchParams(location.hash.slice(1));
  const kind = Object.keys(kinds()).find((key) => parts.has(key));
  const index = kind ? kinds()[kind].names().indexOf(parts.get(kind)) : -1;
  const isOffered = (key) => [...byId(key).options].some(({ value }) => value === parts.get(key));
  unknownThing = kind && index < 0 ? `${kind} ${parts.get(kind)}` : "";
  return {
    ...FIRST_VIEW,
    ...Object.fromEntries(MENUS.filter(isOffered).map((key) => [key, parts.get(key)])),
    chosen: index < 0 ? null : { kind, index },
    frame: frameAt(withSeconds(parts.get("at") ?? "")),
    direction: Math.max(
      plan.directions.findIndex(({ name }) => name === parts.get("direction")),
      0,
    ),
    filter: parts.get("filter") ?? "",
    onlyShort: parts.get("list") !== "all",
  };
}

function writeAddress() {
  clearTimeout(amendment);
  history.replaceState(
    { depth: historyDepth(), ranges: mapRanges() },
    "",
    unknownThing ? location.href : addressOf(view),
  );
}

function amendAddress() {
  clearTimeout(amendment);
  amendment = setTimeout(writeAddress, AMEND_MS);
}

function pushAddress(wanted) {
  writeAddress();
  unknownThing = "";
  leftFrom[historyDepth()] = document.activeElement;
  history.pushState({ depth: historyDepth() + 1, ranges: mapRanges() }, "", addressOf(wanted));
}

// The last thing outside the panel from which the reader came.
const wayBack = () =>
  leftFrom.slice(0, historyDepth()).findLast((from) => from?.isConnected && !byId("panel").contains(from));

function obeyAddress() {
  clearTimeout(amendment);
  pause();
  show(readAddress());
  if (history.state?.ranges) showRanges(history.state.ranges);
  else zoomToChosen();
  if (history.state) leftFrom[historyDepth()]?.focus({ preventScroll: true });
}
