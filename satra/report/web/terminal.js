// A terminal: its panel, and the ranking of them all.

const allTerminals = once(() => indices(plan.terminals.id.length));
const terminalPlace = (terminal) => [plan.terminals.lon[terminal], plan.terminals.lat[terminal]];

// Its beam's cause at this step, or its own over the plan if that has none.
function terminalCauseNow(direction, terminal) {
  const beam = plan.terminals.beam[terminal];
  if (!unmetOf(terminalService(direction, terminal))) return "";
  return plan.causes[direction.beams.cause[cellOf(beam)]] ?? plan.causes[direction.terminals.cause[terminal]];
}

function terminalNow(terminal) {
  const beam = plan.terminals.beam[terminal];
  if (!isActive(terminal))
    return [["Rate", ["Not under way. The nearest step of its track is ", timeLink(nearestActiveFrame(terminal))]]];
  return [
    eachDirection("Rate", (direction) => serviceCell(terminalService(direction, terminal))),
    eachDirection("Limited by", (direction) => terminalCauseNow(direction, terminal)),
    ["Beam", beam < 0 ? "none" : link("beam", beam)],
    ...(beam < 0 ? [] : pathFacts(beam)),
    beam >= 0 && eachDirection("MODCOD", (direction) => beamModcod(direction, beam)),
  ];
}

function commitmentCell(direction, terminal) {
  const owed = direction.terminals.committed_mbps[terminal];
  const spells = spellsOf(direction, terminal);
  if (!spells.length) return owed && `${spellRate(owed)}, always met`;
  const missed = element("span", { className: "failed" }, `missed for ${spellSteps(sum(spells, spellLength))}`);
  return [`${spellRate(owed)}, `, missed, ", first at ", timeLink(spellFrame(spells[0]))];
}

function terminalOverall(terminal) {
  const underWay = allFrames().filter((frame) => isActive(terminal, frame)).length;
  return [
    underWay < plan.frames.length && [
      "Under way",
      [spellSteps(underWay * plan.stride), " ", note("the mean counts the rest as 0")],
    ],
    worstStep({ kind: "terminal", index: terminal }),
    eachDirection("Limited by", ({ terminals }) => plan.causes[terminals.cause[terminal]]),
    eachDirection("Off the air", ({ terminals: { dark_steps } }) =>
      dark_steps[terminal] ? spellSteps(dark_steps[terminal]) : "never",
    ),
    eachDirection("Committed", (direction) => commitmentCell(direction, terminal)),
  ];
}

function aboutTerminal(terminal) {
  const { name, class: kind, priority, gain_dbi } = plan.terminals;
  const customer = customers().of[terminal];
  return [
    name?.[terminal],
    customer >= 0 && link("customer", customer),
    kind?.[terminal],
    isActive(terminal) && spellPlace(terminalPlace(terminal)),
    gain_dbi?.[terminal] && `${spell(gain_dbi[terminal], 1)} dBi`,
    priority?.[terminal] && `priority ${Number(priority[terminal].toPrecision(6))}`,
  ];
}

const TERMINAL = {
  names: () => plan.terminals.id,
  about: aboutTerminal,
  service: terminalService,
  mean: terminalMean,
  committed: (direction, terminal) => direction.terminals.committed_mbps[terminal],
  now: terminalNow,
  overall: terminalOverall,
  beams: (terminal) => [plan.terminals.beam[terminal]].filter((beam) => beam >= 0),
  places: (terminal) => [terminalPlace(terminal)],
};

// The terminals of a beam or of a customer.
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

function terminalColumns() {
  const direction = shownDirection();
  const { committed_mbps, mean_demand_mbps, mean_served_mbps, least_mbps, dark_steps, cause } = direction.terminals;
  return [
    linkColumn("terminal"),
    plan.terminals.customer && linkColumn("customer", (at) => customers().of[at]),
    plan.terminals.class && textColumn("Class", (at) => plan.terminals.class[at]),
    linkColumn("beam", (at) => plan.terminals.beam[at]),
    plan.missed && rateColumn("Committed", (at) => committed_mbps[at]),
    rateColumn("Demand", (at) => mean_demand_mbps[at]),
    rateColumn("Served", (at) => mean_served_mbps[at]),
    rateColumn("Unmet", (at) => unmetOf(terminalMean(direction, at))),
    rateColumn("At worst", (at) => least_mbps[at]),
    figureColumn("Off the air", (at) => dark_steps[at], spellSteps),
    textColumn("Limited by", (at) => plan.causes[cause[at]] ?? ""),
  ];
}

const terminalWords = once(() => {
  const { id, name, customer, class: kind } = plan.terminals;
  return id.map((own, at) => folded([own, name?.[at], customer?.[at], kind?.[at]].join("\n")));
});

function listedTerminals() {
  const { short, cause } = shownDirection().terminals;
  const sought = folded(view.filter.trim());
  const fits = (at) => terminalWords()[at].includes(sought) || plan.causes[cause[at]]?.includes(sought);
  return allTerminals().filter((at) => (short[at] || !view.onlyShort) && (!sought || fits(at)));
}

function startTerminalRanking() {
  const none = "None. Clear the filter, or list also those that are not short.";
  const settings = { noun: "terminal", rows: listedTerminals, columns: terminalColumns, by: "Unmet, Mbps", none };
  const ranking = new Ranking(byId("terminals"), settings);
  follow(
    () => [view.direction, view.filter, view.onlyShort],
    () => ranking.draw({ page: 0 }),
  );
}
