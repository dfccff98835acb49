// The panel beside the map: the chosen thing at the slider's step, over time, and over the whole plan.
// A fact is [label, cell], or [label, cell, cell] with one for each direction. A fact with no cell to show is left out.

let panelList = null;

const eachDirection = (label, cell) => [label, ...plan.directions.map(cell)];

function factRow([label, ...cells]) {
  const colSpan = plan.directions.length / cells.length;
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, label),
    cells.map((cell) => element("td", { colSpan }, cell || "")),
  );
}

function factTable(title, facts) {
  const shown = facts.filter((fact) => fact && fact.slice(1).some(Boolean));
  const names = plan.directions.map(({ name }, at) =>
    element("th", { scope: "col", style: `color: ${DIRECTION_COLOURS[at]}` }, capital(name)),
  );
  const head = names.length > 1 ? element("tr", {}, element("td"), names) : [];
  return [element("h3", {}, title), element("table", { className: "facts" }, head, shown.map(factRow))];
}

function serviceCell(service) {
  if (!service.demand) return "asks for nothing";
  const share = shareOf(service);
  const [served, asked] = spellService(service).split(" of ");
  return [element("b", {}, served), ` of ${asked} `, note(share < ALL ? spellShare(share) : "")];
}

// The frame at which a thing gets the least of its demand, unless it always gets all.
function worstStep({ kind, index }) {
  return eachDirection(plan.stride > 1 ? "Worst step shown" : "Worst step", (direction) => {
    const services = allFrames().map((frame) => kinds()[kind].service(direction, index, frame));
    const worst = greatest(allFrames(), (frame) => -shareOf(services[frame]));
    const share = shareOf(services[worst]);
    return share < ALL && [spellRate(services[worst].served), " ", note(spellShare(share)), " at ", timeLink(worst)];
  });
}

function drawWelcome() {
  const help = "Search above, or choose on the map, to see what a terminal, customer, beam, satellite or gateway gets.";
  const ranking = `Satellites by load at ${frameTime()} UTC${directionSuffix()}`;
  byId("panel-title").textContent = "What does it get?";
  refill(byId("panel-now"), element("p", {}, help), outagesInForce(), element("h3", {}, ranking));
}

function drawPanelNow() {
  const { kind, index } = view.chosen;
  const about = element("p", { className: "note" }, joined(kinds()[kind].about(index)));
  refill(byId("panel-now"), about, factTable(`At ${frameTime()} UTC`, kinds()[kind].now(index)));
}

function startChosen() {
  const { kind, index } = view.chosen;
  const { mean, overall } = kinds()[kind];
  const facts = [mean && eachDirection("Mean", (direction) => serviceCell(mean(direction, index))), ...overall(index)];
  byId("panel-title").textContent = titleOf(view.chosen);
  refill(byId("panel-plan"), factTable("Over the whole plan", facts));
}

function switchPanel() {
  const list = view.chosen ? kinds()[view.chosen.kind].list?.(view.chosen.index) : briefSatelliteList();
  const hadFocus = byId("panel").contains(document.activeElement);
  for (const id of ["close", "panel-chart", "panel-plan"]) byId(id).hidden = !view.chosen;
  byId("panel-list").replaceChildren();
  panelList = list ? new Ranking(byId("panel-list"), list) : null;
  byId("panel-list-title").hidden = !(list && view.chosen);
  if (view.chosen) startChosen();
  byId("panel").scrollTop = 0;
  document.title = joined([
    view.chosen && titleOf(view.chosen),
    `${document.querySelector("h1").textContent}: satra plan`,
  ]).join("");
  if (hadFocus) byId("panel-title").focus({ preventScroll: true });
}

function drawPanel() {
  panelList?.draw();
  if (!view.chosen) return drawWelcome();
  if (panelList) byId("panel-list-title").textContent = `Its ${panelList.noun}s${directionSuffix()}`;
  drawPanelNow();
  drawPanelChart();
}

function closePanel() {
  const from = wayBack();
  choose(null);
  (from ?? byId("search")).focus();
}

function startPanel() {
  byId("close").addEventListener("click", closePanel);
  byId("panel").addEventListener("keydown", ({ key }) => key === "Escape" && view.chosen && closePanel());
  follow(() => view.chosen, switchPanel);
  follow(() => [view.chosen, view.frame, view.direction], drawPanel);
}
