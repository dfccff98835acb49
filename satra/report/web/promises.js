// The commitments that are promised through worse weather than the plan's, and what each can expect.

const promiseRows = once(() => rowsByKey(plan.promises?.terminal));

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

function promiseFact(terminal) {
  const row = promiseRows().get(terminal);
  if (row === undefined) return null;
  const { promised_percent, expected_percent, at_risk } = plan.promises;
  const odds = `${spellAvailability(promised_percent[row])} of the time, expected ${spellAvailability(expected_percent[row])}`;
  return ["Promised", [`${odds}: `, at_risk[row] ? warning(promiseVerdict(row)) : promiseVerdict(row)]];
}

function groupPromiseFact(terminals) {
  const promised = terminals.filter((at) => promiseRows().has(at));
  const atRisk = promised.filter((at) => plan.promises.at_risk[promiseRows().get(at)]);
  return promised.length > 0 && ["Promises", [`${spell(promised.length)}; at risk: `, someLinks("terminal", atRisk)]];
}

function promiseColumns() {
  const { terminal, promised_percent, expected_percent } = plan.promises;
  return [
    ...ownerColumns((row) => terminal[row]),
    rateColumn("Committed", (row) => plan.directions[0].terminals.committed_mbps[terminal[row]]),
    figureColumn("Promised", (row) => promised_percent[row], spellAvailability),
    figureColumn("Expected", (row) => expected_percent[row], spellAvailability),
    figureColumn("To spare, points", (row) => expected_percent[row] - promised_percent[row], spellPercentage),
    textColumn("Verdict", promiseVerdict),
  ];
}

function startPromiseRanking() {
  const rows = () => indices(promiseRows().size);
  new Ranking(byId("promises"), {
    noun: "promise",
    rows,
    columns: promiseColumns,
    by: "To spare, points",
    descending: false,
  }).draw();
}
