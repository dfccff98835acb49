// The commitments that are promised through worse weather than the plan's, and what each can expect.
// A terminal's promise has a row for each direction in which it has a commitment, and either can put it at risk.

const promiseRows = once(() => grouped(plan.promises?.terminal ?? [], plan.terminals.id.length));
const promisesOf = (terminals) => terminals.flatMap((terminal) => promiseRows()[terminal]);
const promisesAtRisk = (terminals) => promisesOf(terminals).filter((row) => plan.promises.at_risk[row]);
const promiseOwners = (rows) => distinct(rows, (row) => plan.promises.terminal[row]);
const promiseDirection = (row) => plan.directions[plan.promises.direction[row]];

// With as many digits as tell 99.99 from 99.999.
const spellPercentage = (percent) => String(Number(percent.toFixed(4)));
const spellAvailability = (percent) => `${spellPercentage(percent)}%`;

// A promise at risk with no rate in the rain is one that the plan's own weather already breaks.
function promiseVerdict(row) {
  const { at_risk, rain_mbps, expected_percent, promised_percent } = plan.promises;
  if (!at_risk[row]) return "kept";
  if (Number.isNaN(rain_mbps[row])) return "missed in the planned weather";
  if (expected_percent[row] >= promised_percent[row]) return "at risk from weather, with too little to spare";
  return `at risk from weather, with ${spellRate(rain_mbps[row])} in the rain promised`;
}

function promiseCell(direction, terminal) {
  const row = promiseRows()[terminal].find((at) => promiseDirection(at) === direction);
  if (row === undefined) return null;
  const { promised_percent, expected_percent, at_risk } = plan.promises;
  const odds = `${spellAvailability(promised_percent[row])} of the time, expected ${spellAvailability(expected_percent[row])}`;
  return [`${odds}: `, at_risk[row] ? warning(promiseVerdict(row)) : promiseVerdict(row)];
}

const atRiskLink = (text, customer) =>
  partLink(text, "promised", { owedTo: customers().names[customer], verdicts: "at-risk" });

function groupPromiseFact({ kind, index }, terminals) {
  const promised = promiseOwners(promisesOf(terminals)).length;
  const atRisk = promiseOwners(promisesAtRisk(terminals));
  const words = `${spell(atRisk.length)} at risk`;
  const listed = [kind === "customer" ? atRiskLink(words, index) : words, ": ", someLinks("terminal", atRisk)];
  return promised > 0 && ["Promises", [`${spell(promised)}, of which `, atRisk.length ? listed : "none is at risk"]];
}

function promiseColumns() {
  const { terminal, promised_percent, expected_percent } = plan.promises;
  return [
    ...ownerColumns((row) => terminal[row]),
    rateColumn("Committed", (row) => promiseDirection(row).terminals.committed_mbps[terminal[row]]),
    figureColumn("Promised", (row) => promised_percent[row], spellAvailability),
    figureColumn("Expected", (row) => expected_percent[row], spellAvailability),
    figureColumn("To spare, points", (row) => expected_percent[row] - promised_percent[row], spellPercentage),
    textColumn("Verdict", promiseVerdict),
    plan.directions.length > 1 && textColumn("Direction", (row) => promiseDirection(row).name),
  ];
}

function startPromiseRanking() {
  const terminals = () => (view.owedTo ? customerMembers(customers().names.indexOf(view.owedTo)) : allTerminals());
  const rows = () => (view.verdicts === "all" ? promisesOf(terminals()) : promisesAtRisk(terminals()));
  followRanking("promises", () => [view.owedTo, view.verdicts], {
    noun: "promised commitment",
    rows,
    columns: promiseColumns,
    by: "To spare, points",
    descending: false,
    none: "No such promise.",
  });
}
