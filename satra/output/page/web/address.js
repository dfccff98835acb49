// The view in the page's address, as in #terminal=40030&at=2027-01-01T01:30:00, so that Back and bookmarks work.
// Each entry of the history also keeps the part of the map that was in sight.

// Browsers refuse a page that rewrites its address over 100 times in 10 s, as a dragged slider or map would.
const BURST_MS = 10_000;
const MOST_PROMPT_WRITES = 40;
const LATE_WRITE_MS = 200;
const leftFrom = []; // by depth in the history: what had the focus
let promptWrites = 0;
let lateWrite;

const historyDepth = () => history.state?.depth ?? 0;

// With `part`, the address also scrolls to the element of that id.
function addressOf(wanted, part) {
  const parts = new URLSearchParams();
  if (wanted.chosen) parts.set(wanted.chosen.kind, nameOf(wanted.chosen));
  if (wanted.frame) parts.set("at", plan.frames[wanted.frame].replace(" ", "T"));
  if (wanted.direction) parts.set("direction", plan.directions[wanted.direction].name);
  for (const key of [...menus(), "filter", "rank", "order"])
    if (wanted[key] !== FIRST_VIEW[key]) parts.set(key, wanted[key]);
  if (part) parts.set("part", part);
  if (!wanted.onlyShort) parts.set("list", "all");
  return `${location.href.split("#")[0]}#${parts.toString().replaceAll("%3A", ":")}`;
}

// An address with faults stays as it was typed, so that it can be mended.
const currentAddress = () => (view.addressFaults.length ? location.href : addressOf(view));

function writeAddress() {
  clearTimeout(lateWrite);
  history.replaceState({ depth: historyDepth(), ranges: mapRanges() }, "", currentAddress());
}

function writeAddressLater() {
  clearTimeout(lateWrite);
  lateWrite = setTimeout(writeAddress, LATE_WRITE_MS);
}

// The address must not lag behind the view: a browser ignores a request to go to the address that it already has.
function amendAddress() {
  if (currentAddress() === location.href || promptWrites >= MOST_PROMPT_WRITES) return writeAddressLater();
  promptWrites++;
  setTimeout(() => promptWrites--, BURST_MS);
  writeAddress();
}

function pushAddress(wanted) {
  writeAddress();
  leftFrom[historyDepth()] = document.activeElement;
  history.pushState({ depth: historyDepth() + 1, ranges: mapRanges() }, "", addressOf(wanted));
}

// The last thing outside the panel from which the reader came.
const wayBack = () =>
  leftFrom.slice(0, historyDepth()).findLast((from) => from?.isConnected && !byId("panel").contains(from));

function goToPart() {
  const part = view.part && byId(view.part);
  part?.scrollIntoView();
  part?.focus({ preventScroll: true });
}

function obeyAddress() {
  const visited = history.state;
  pause();
  show(readAddress());
  if (visited?.ranges) showRanges(visited.ranges);
  else zoomToChosen();
  if (visited) leftFrom[historyDepth()]?.focus({ preventScroll: true });
  goToPart();
  amendAddress();
}

function drawAddressFaults() {
  const notice = byId("address-faults");
  notice.textContent = view.addressFaults.join(" ");
  notice.hidden = !view.addressFaults.length;
  if (!notice.hidden) notice.scrollIntoView({ block: "nearest" });
}

// `opened` is the address that the page has shown so far. The reader may have changed it while the page was opening.
function startAddress(opened) {
  follow(() => view.addressFaults, drawAddressFaults);
  addEventListener("popstate", obeyAddress);
  if (location.hash !== opened) obeyAddress();
  else goToPart();
}
