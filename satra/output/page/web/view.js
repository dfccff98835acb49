// What is being looked at, and the parts of the page that follow it.

const FIRST_VIEW = {
  chosen: null,
  frame: 0,
  direction: 0,
  colours: "plan",
  footprints: "chosen",
  filter: "",
  onlyShort: true,
  rank: "Unmet, Mbps",
  order: "descending",
  owedTo: "",
  verdicts: "all",
  hitBy: "",
  part: null,
  addressFaults: [],
};
// The keys of the view that a menu of the same id sets. A plan's page has only those that it needs.
const menus = () => ["colours", "footprints", "owedTo", "verdicts", "hitBy"].filter(byId);
const view = { ...FIRST_VIEW };
const followers = [];

const shownDirection = () => plan.directions[view.direction];
const directionSuffix = () => (plan.directions.length > 1 ? `, ${shownDirection().name}` : "");
const isChosen = (kind) => view.chosen?.kind === kind;

// Draws now, and again whenever one of the values that `dependsOn` lists has changed.
function follow(dependsOn, draw) {
  let drawnFor;
  const update = () => {
    const values = JSON.stringify(dependsOn());
    if (values !== drawnFor) draw();
    drawnFor = values;
  };
  followers.push(update);
  update();
}

function show(change) {
  Object.assign(view, change);
  if (plan.movers) moveToFrame();
  for (const update of followers) update();
}

// A change that Back does not undo by itself.
function look(change) {
  show({ ...change, addressFaults: [] });
  amendAddress();
}

function choose(chosen, frame = view.frame) {
  if (JSON.stringify(chosen) === JSON.stringify(view.chosen)) return look({ frame });
  pushAddress({ ...view, chosen, frame });
  show({ chosen, frame, addressFaults: [] });
}

// Chooses a thing from afar: the map goes to it, and the focus to its panel.
function visit(chosen, frame) {
  choose(chosen, frame ?? (chosen.kind === "terminal" ? nearestActiveFrame(chosen.index) : view.frame));
  zoomToChosen();
  byId("explorer").scrollIntoView({ block: "nearest" });
  byId("panel-title").focus({ preventScroll: true });
}

// The satellite whose spectrum is shown, or -1, and why. It is worked out anew at each step, so it follows handovers.
function satelliteInView() {
  if (isChosen("satellite")) return { satellite: view.chosen.index, why: "" };
  if (isChosen("terminal") || isChosen("beam")) {
    const beam = isChosen("beam") ? view.chosen.index : plan.terminals.beam[view.chosen.index];
    return { satellite: satelliteOf(beam), why: `which carries ${view.chosen.kind} ${nameOf(view.chosen)}` };
  }
  const loads = shownDirection().satellites.served_mbps;
  return { satellite: greatest(allSatellites(), (at) => loads[satelliteCell(at)]), why: "the busiest" };
}
