// What terminals get. A service is { demand, served }, in Mbps.

const ALL = 1 - 1e-6; // any share above this differs from the whole only by rounding

const shareOf = ({ demand, served }) => (demand ? served / demand : 1);
const unmetOf = ({ demand, served }) => Math.max(demand - served, 0);
const serviceClass = (share) => plan.classes.findIndex(({ least }) => share >= least);
const serviceColour = (share) => plan.classes[serviceClass(share)].colour;

const terminalShare = (direction, terminal, frame) =>
  direction.terminals.share[cellOf(terminal, frame)] / plan.whole_share;

function terminalService(direction, terminal, frame) {
  const { profile, profile_row } = plan.terminals;
  const demand = direction.terminals.demand_mbps[terminal] * profile[cellOf(profile_row[terminal], frame)];
  return { demand, served: demand * terminalShare(direction, terminal, frame) };
}

function terminalMean({ terminals }, terminal) {
  return { demand: terminals.mean_demand_mbps[terminal], served: terminals.mean_served_mbps[terminal] };
}

function totalService(items, serviceOf) {
  const total = { demand: 0, served: 0 };
  for (const item of items) {
    const { demand, served } = serviceOf(item);
    total.demand += demand;
    total.served += served;
  }
  return total;
}

const groupService = (direction, terminals, frame) =>
  totalService(terminals, (at) => terminalService(direction, at, frame));
const groupMean = (direction, terminals) => totalService(terminals, (at) => terminalMean(direction, at));

// The cause that costs these terminals the most, if all that each one lacks is put down to one cause.
function greatestCause(direction, terminals, causeOf, serviceOf) {
  const lost = direction.causes.map(() => 0);
  const lacking = terminals.filter((at) => causeOf(at) >= 0);
  for (const at of lacking) lost[causeOf(at)] += unmetOf(serviceOf(direction, at));
  return lacking.length ? direction.causes[greatest(indices(lost.length), (cause) => lost[cause])] : "";
}

function mainCause(direction, terminals) {
  return greatestCause(direction, terminals, (at) => direction.terminals.main_cause[at], terminalMean);
}

// A terminal with no beam has no cause of its own at a step, and takes that of the whole plan.
function causeNow(direction, terminals) {
  const { cause, main_cause } = direction.terminals;
  const lacking = terminals.filter((at) => terminalShare(direction, at) < 1);
  const causeOf = (at) => (cause[cellOf(at)] < 0 ? main_cause[at] : cause[cellOf(at)]);
  return greatestCause(direction, lacking, causeOf, terminalService);
}
