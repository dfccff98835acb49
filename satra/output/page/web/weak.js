// The terminals that at some step are too weak for any waveform, and the watts or dish that each would need.

const weakRows = once(() => rowsByKey(plan.weak?.terminal));
const silentSteps = (row) => Math.round(plan.weak.silent_s[row] / plan.step_s);

// No dish helps a terminal that has no watts.
const spellNeed = (digits) => (need) => (Number.isNaN(need) ? "" : spell(need, digits));

function weakFact(terminal) {
  const row = weakRows().get(terminal);
  if (row === undefined) return null;
  const { needed_w, needed_dish_m, needed_gain_dbi } = plan.weak;
  const dish = needed_dish_m[row]
    ? `, or a dish of ${spell(needed_dish_m[row], 2)} m (${spell(needed_gain_dbi[row], 1)} dBi)`
    : "";
  const silence = warning(`cannot send for ${spellSteps(silentSteps(row))}`);
  return ["Too weak", [silence, `. It needs ${spellWatts(needed_w[row])} W${dish}`]];
}

function weakColumns() {
  const { terminal, transmit_w, needed_w, needed_gain_dbi, needed_dish_m } = plan.weak;
  return [
    ...ownerColumns((row) => terminal[row]),
    figureColumn("Silent for", silentSteps, spellSteps),
    figureColumn("Has, W", (row) => transmit_w[row], spellWatts),
    figureColumn("Needs, W", (row) => needed_w[row], spellWatts),
    figureColumn("Has, dBi", (row) => plan.terminals.gain_dbi[terminal[row]], spellNeed(1)),
    figureColumn("Or needs, dBi", (row) => needed_gain_dbi[row], spellNeed(1)),
    figureColumn("Which is a dish of, m", (row) => needed_dish_m[row], spellNeed(2)),
  ];
}

function startWeakRanking() {
  const rows = () => indices(weakRows().size);
  new Ranking(byId("weak"), { noun: "terminal", rows, columns: weakColumns, by: "Silent for" }).draw();
}
