// A terminal: its panel, and the ranking of them all.

const allTerminals = once(() => indices(plan.terminals.id.length));
const terminalPlace = (terminal) => [plan.terminals.lon[terminal], plan.terminals.lat[terminal]];

// Its own, with adaptive coding and in the return direction. Else it has its carrier's.
function terminalModcod(direction, terminal) {
  const beam = plan.terminals.beam[terminal];
  if (beam < 0 || !beamShare(direction, beam)) return "none";
  const row = direction.terminals.modcod?.[cellOf(terminal)] ?? direction.carriers.modcod[cellOf(beam)];
  return row < 0 ? "none" : [direction.modcods[row], " ", note(`${spell(direction.efficiencies[row], 2)} bit/symbol`)];
}

function terminalNow(terminal) {
  const beam = plan.terminals.beam[terminal];
  if (!isActive(terminal))
    return [["Rate", ["Not under way. The nearest step of its track is ", timeLink(nearestActiveFrame(terminal))]]];
  return [
    eachDirection("Rate", (direction) => serviceCell(terminalService(direction, terminal))),
    eachDirection("Limited by", (direction) => causeNow(direction, [terminal])),
    hitFact([terminal], view.frame),
    ["Beam", beam < 0 ? "none" : link("beam", beam)],
    ...(beam < 0 ? [] : pathFacts(beam)),
    beam >= 0 && eachDirection("MODCOD", (direction) => terminalModcod(direction, terminal)),
  ];
}

function terminalOverall(terminal) {
  const underWay = plan.terminals.active_steps[terminal];
  return [
    underWay < plan.steps && [
      "Under way",
      [spellSteps(underWay), " ", note("the mean counts the rest as 0")],
    ],
    worstStep({ kind: "terminal", index: terminal }),
    eachDirection("Limited by", (direction) => mainCause(direction, [terminal])),
    hitFact([terminal]),
    eachDirection("Off the air", ({ terminals: { dark_steps } }) =>
      dark_steps[terminal] ? spellSteps(dark_steps[terminal]) : "never",
    ),
    eachDirection("Committed", (direction) => commitmentCell(direction, terminal)),
    eachDirection("Promised", (direction) => promiseCell(direction, terminal)),
    weakFact(terminal),
  ];
}

function aboutTerminal(terminal) {
  const { name, class: kind, priority, gain_dbi, transmit_w } = plan.terminals;
  const customer = customers().of[terminal];
  return [
    name?.[terminal],
    customer >= 0 && link("customer", customer),
    kind?.[terminal],
    isActive(terminal) && spellPlace(terminalPlace(terminal)),
    `${spell(gain_dbi[terminal], 1)} dBi`,
    transmit_w && `${spellWatts(transmit_w[terminal])} W`,
    priority?.[terminal] && `priority ${Number(priority[terminal].toPrecision(6))}`,
  ];
}

const TERMINAL = {
  names: () => plan.terminals.id,
  aliases: () => plan.terminals.name,
  about: aboutTerminal,
  service: terminalService,
  mean: terminalMean,
  committed: (direction, terminal) => direction.terminals.committed_mbps[terminal],
  now: terminalNow,
  overall: terminalOverall,
  beams: (terminal) => [plan.terminals.beam[terminal]].filter((beam) => beam >= 0),
  places: (terminal) => [terminalPlace(terminal)],
  moves: (terminal) => moverRows().has(terminal),
};

// The terminals of a beam or of a group.
function memberList(terminals) {
  const now = (terminal) => terminalService(shownDirection(), terminal);
  const columns = () => [
    linkColumn("terminal"),
    rateColumn("Asks now", (terminal) => now(terminal).demand),
    rateColumn("Gets now", (terminal) => now(terminal).served),
    rateColumn("Mean unmet", (terminal) => unmetOf(terminalMean(shownDirection(), terminal))),
  ];
  return { noun: "terminal", rows: () => terminals, columns, by: "Mean unmet, Mbps" };
}

// The columns that begin a table of terminals.
function ownerColumns(terminalOf, frameOf) {
  const customerOf = (row) => customers().of[terminalOf(row)];
  return [
    linkColumn("terminal", terminalOf, frameOf),
    plan.terminals.customer && linkColumn("customer", customerOf, frameOf),
  ];
}

function terminalColumns() {
  const direction = shownDirection();
  const { committed_mbps, mean_demand_mbps, mean_served_mbps, least_mbps, dark_steps, main_cause } =
    direction.terminals;
  return [
    ...ownerColumns((at) => at),
    plan.terminals.class && textColumn("Class", (at) => plan.terminals.class[at]),
    linkColumn("beam", (at) => plan.terminals.beam[at]),
    hasCommitments() && rateColumn("Committed", (at) => committed_mbps[at]),
    rateColumn("Demand", (at) => mean_demand_mbps[at]),
    rateColumn("Served", (at) => mean_served_mbps[at]),
    rateColumn("Unmet", (at) => unmetOf(terminalMean(direction, at))),
    figureColumn("Share served", (at) => shareOf(terminalMean(direction, at)), spellShare),
    rateColumn("At worst", (at) => least_mbps[at]),
    figureColumn("Off the air", (at) => dark_steps[at], spellSteps),
    textColumn("Limited by", (at) => direction.causes[main_cause[at]] ?? ""),
  ];
}

const terminalWords = once(() => {
  const { id, name, customer, class: kind } = plan.terminals;
  return id.map((own, at) => folded([own, name?.[at], customer?.[at], kind?.[at]].join("\n")));
});

function listedTerminals() {
  const { causes, terminals } = shownDirection();
  const sought = folded(view.filter.trim());
  const fits = (at) => terminalWords()[at].includes(sought) || causes[terminals.main_cause[at]]?.includes(sought);
  return allTerminals().filter((at) => (terminals.short[at] || !view.onlyShort) && (!sought || fits(at)));
}

function startTerminalRanking() {
  const none = "None. Clear the filter, or list also those that are not short.";
  const rank = ({ by, descending }) => look({ rank: by, order: descending ? "descending" : "ascending" });
  const settings = { noun: "terminal", rows: listedTerminals, columns: terminalColumns, rank, none };
  const ranking = new Ranking(byId("terminals"), settings);
  follow(
    () => [view.direction, view.filter, view.onlyShort, view.rank, view.order],
    () => ranking.draw({ by: view.rank, descending: view.order === "descending", page: 0 }),
  );
}
