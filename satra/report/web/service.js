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

// The cause that costs these terminals the most, if each one's lack is put down to its main cause.
function mainCause(direction, terminals) {
  const lost = plan.causes.map(() => 0);
  const lacking = terminals.filter((at) => direction.terminals.cause[at] >= 0);
  for (const at of lacking) lost[direction.terminals.cause[at]] += unmetOf(terminalMean(direction, at));
  return lacking.length ? plan.causes[greatest(indices(lost.length), (cause) => lost[cause])] : "";
}
