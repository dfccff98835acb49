// The panel beside the map: the chosen thing at the slider's step, over time, and over the whole plan.
// A fact is [label, cell], or [label, cell, cell] with one for each direction. A fact with no cell to show is left out.

const DIRECTION_COLOURS = ["#2b7bba", "#b5541c"];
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
    element("th", { style: `color: ${DIRECTION_COLOURS[at]}` }, capital(name)),
  );
  const head = names.length > 1 ? element("tr", {}, element("td"), names) : [];
  return [element("h3", {}, title), element("table", { className: "facts" }, head, shown.map(factRow))];
}

function serviceCell(service) {
  if (!service.demand) return "asks for nothing";
  return [element("b", {}, spellService(service)), " ", note(spellShare(shareOf(service)))];
}

// The frame at which a thing gets the least of its demand, unless it always gets all.
function worstStep({ kind, index }) {
  return eachDirection("Worst step", (direction) => {
    const services = allFrames().map((frame) => kinds()[kind].service(direction, index, frame));
    const worst = greatest(allFrames(), (frame) => -shareOf(services[frame]));
    const share = shareOf(services[worst]);
    return share < ALL && [spellRate(services[worst].served), " ", note(spellShare(share)), " at ", timeLink(worst)];
  });
}

function serviceTraces({ kind, index }, direction, colour) {
  const { service, committed } = kinds()[kind];
  const services = allFrames().map((frame) => service(direction, index, frame));
  const trace = (name, values, dash) => stepLine(name, plan.frames, values, colour, { dash, width: dash ? 1 : 2 });
  const owed = committed?.(direction, index);
  return [
    trace(
      "asked",
      services.map(({ demand }) => demand),
      "dot",
    ),
    trace(
      "served",
      services.map(({ served }) => served),
    ),
    ...(owed
      ? [
          trace(
            "committed",
            services.map(({ demand }) => Math.min(demand, owed)),
            "dash",
          ),
        ]
      : []),
  ];
}

function drawPanelChart() {
  const traces = plan.directions.flatMap((direction, at) =>
    serviceTraces(view.chosen, direction, DIRECTION_COLOURS[at]).map((trace) => ({ ...trace, showlegend: at === 0 })),
  );
  const layout = {
    margin: { l: 44, r: 8, t: 24, b: 20 },
    xaxis: { fixedrange: true, tickformat: clockTime(plan.end) === plan.end ? "%b %d %H:%M" : "%H:%M", nticks: 6 },
    yaxis: { fixedrange: true, rangemode: "tozero", hoverformat: ",.1f" },
    shapes: [nowShape()],
    hovermode: "x",
  };
  const inGbps = greatest(traces.flatMap(({ y }) => y), Number) >= 1e4;
  const scaled = inGbps ? traces.map((trace) => ({ ...trace, y: gbps(trace.y) })) : traces;
  return chart("panel-chart", inGbps ? "Gbps" : "Mbps", scaled, layout, { displayModeBar: false });
}

function nowShape() {
  const x1 = plan.frames[view.frame + 1] ?? plan.end;
  return {
    type: "rect",
    x0: plan.frames[view.frame],
    x1,
    yref: "paper",
    y0: 0,
    y1: 1,
    fillcolor: "#1d243022",
    line: { width: 0 },
  };
}

function drawWelcome() {
  const unknown = unknownThing ? element("p", { className: "failed" }, `This plan has no ${unknownThing}.`) : [];
  const help = "Search above, or choose on the map, to see what a terminal, customer, beam, satellite or gateway gets.";
  byId("panel-title").textContent = "What does it get?";
  refill(
    byId("panel-now"),
    unknown,
    element("p", {}, help),
    element("h3", {}, `Satellites by load at ${frameTime()} UTC`),
  );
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
  if (list && view.chosen) byId("panel-list").prepend(element("h3", {}, `Its ${list.noun}s${list.when ?? ""}`));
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
  drawPanelNow();
  drawPanelChart().then((drawn) =>
    onChartClick(drawn, ({ pointIndex }) => look({ frame: Math.min(pointIndex, plan.frames.length - 1) })),
  );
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
  follow(() => [view.chosen, view.frame, view.direction, unknownThing], drawPanel);
}
