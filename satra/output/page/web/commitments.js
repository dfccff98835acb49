// The misses: spells in which a terminal gets less than it is owed, in the weather that the plan is made for.

const hasCommitments = () => plan.directions.some(({ missed }) => missed);
const missSteps = ({ missed }, at) => missed.end_step[at] - missed.first_step[at];
const missFrame = ({ missed }, at) => frameFrom(missed.first_step[at]);
const missedSteps = ({ missed }, terminal) => missed?.terminal_steps[terminal] ?? 0;

function commitmentCell(direction, terminal) {
  const owed = direction.terminals.committed_mbps[terminal];
  const steps = missedSteps(direction, terminal);
  if (!steps) return owed && `${spellRate(owed)}, met at every step`;
  const missed = warning(`missed for ${spellSteps(steps)}`);
  const first = direction.missed.terminal_first_step[terminal];
  return [`${spellRate(owed)}, `, missed, ", first at ", timeLink(frameFrom(first), stepTime(first))];
}

function missColumns() {
  const direction = shownDirection();
  const { terminal, first_step, end_step, committed_mbps, least_mbps, reason } = direction.missed ?? {};
  const frameOf = (at) => missFrame(direction, at);
  return [
    ...ownerColumns((at) => terminal[at], frameOf),
    figureColumn("From", (at) => first_step[at], stepTime),
    figureColumn("To", (at) => end_step[at], stepTime),
    figureColumn("For", (at) => missSteps(direction, at), spellSteps),
    rateColumn("Committed", (at) => committed_mbps[at]),
    rateColumn("Least served", (at) => least_mbps[at]),
    textColumn("Reason", (at) => reason[at]),
  ];
}

function startMissRanking() {
  const rows = () => indices(shownDirection().missed?.terminal.length ?? 0);
  const none = "No commitment is missed at any step.";
  followRanking("missed", () => view.direction, { noun: "spell", rows, columns: missColumns, by: "For", none });
}
