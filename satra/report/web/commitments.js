// The spells in which a terminal gets less than it is owed.

const spellLength = (at) => plan.missed.end_step[at] - plan.missed.first_step[at];
const spellFrame = (at) => Math.min(Math.ceil(plan.missed.first_step[at] / plan.stride), plan.frames.length - 1);
const allSpells = once(() => indices(plan.missed?.terminal.length ?? 0));
const spellsByTerminal = once(() => grouped(plan.missed?.terminal ?? [], plan.terminals.id.length));
const spellsOf = (direction, terminal) => spellsByTerminal()[terminal];

function spellColumns() {
  const { terminal, first_step, end_step, committed_mbps, least_mbps, reason } = plan.missed;
  return [
    linkColumn("terminal", (at) => terminal[at], spellFrame),
    plan.terminals.customer && linkColumn("customer", (at) => customers().of[terminal[at]], spellFrame),
    figureColumn("From", (at) => first_step[at], stepTime),
    figureColumn("To", (at) => end_step[at], stepTime),
    figureColumn("For", spellLength, spellSteps),
    rateColumn("Committed", (at) => committed_mbps[at]),
    rateColumn("Least served", (at) => least_mbps[at]),
    textColumn("Reason", (at) => reason[at]),
  ];
}

function startSpellRanking() {
  const none = "Every commitment is met at every step.";
  followRanking("missed", () => view.direction, {
    noun: "spell",
    rows: allSpells,
    columns: spellColumns,
    by: "For",
    none,
  });
}
