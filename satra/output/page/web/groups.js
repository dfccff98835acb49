// A group of terminals, which is a customer or a region: its panel.

const distinct = (items, indexOf) => [...new Set(items.map((item) => indexOf(item)))].filter((index) => index >= 0);
const activeOf = (terminals) => terminals.filter((at) => isActive(at));
const groupBeams = (terminals) => distinct(activeOf(terminals), (at) => plan.terminals.beam[at]);
const shortCount = (direction, terminals) => sum(terminals, (at) => direction.terminals.short[at]);
const missedCount = (direction, terminals) => sum(terminals, (at) => missedSteps(direction, at) > 0);
const chosenGroup = () => view.chosen && kinds()[view.chosen.kind].members?.(view.chosen.index);

function spellStanding(direction, terminals) {
  const shares = terminals.map((at) => terminalShare(direction, at));
  const inFull = sum(shares, (share) => share === 1);
  const nothing = sum(shares, (share) => share === 0);
  const counts = { "in full": inFull, "in part": shares.length - inFull - nothing, "with nothing": nothing };
  return joined(
    Object.entries(counts).map(([what, count]) => count && `${spell(count)} ${what}`),
    ", ",
  ).join("");
}

function groupNow(terminals) {
  const beams = groupBeams(terminals);
  return [
    eachDirection("Rate", (direction) => serviceCell(groupService(direction, terminals))),
    eachDirection("Limited by", (direction) => causeNow(direction, activeOf(terminals))),
    hitFact(terminals, view.frame),
    eachDirection("Terminals", (direction) => spellStanding(direction, activeOf(terminals))),
    ["Beams", someLinks("beam", beams)],
    ["Satellites", someLinks("satellite", distinct(beams, satelliteOf))],
    plan.feeder && ["Gateways", someLinks("gateway", distinct(beams, gatewayOf))],
  ];
}

function groupCommitments(direction, terminals) {
  const owed = terminals.filter((at) => direction.terminals.committed_mbps[at]).length;
  const missed = missedCount(direction, terminals);
  if (!missed) return owed && `${counted(owed, "terminal")}, met at every step`;
  return [`${counted(owed, "terminal")}, `, warning(`missed for ${spell(missed)}`)];
}

function groupOverall(group, terminals) {
  const weak = terminals.filter((at) => weakRows().has(at));
  return [
    worstStep(group),
    eachDirection("Short", (direction) => counted(shortCount(direction, terminals), "terminal")),
    eachDirection("Limited by", (direction) => mainCause(direction, terminals)),
    hitFact(terminals),
    eachDirection("Committed", (direction) => groupCommitments(direction, terminals)),
    groupPromiseFact(group, terminals),
    weak.length > 0 && ["Too weak", someLinks("terminal", weak)],
  ];
}

// `groups` gives the kind's `names`, and the `members` of each.
function groupKind(kind, groups) {
  const members = (index) => groups().members[index];
  return {
    names: () => groups().names,
    members,
    about: (index) => [counted(members(index).length, "terminal")],
    service: (direction, index, frame) => groupService(direction, members(index), frame),
    mean: (direction, index) => groupMean(direction, members(index)),
    now: (index) => groupNow(members(index)),
    overall: (index) => groupOverall({ kind, index }, members(index)),
    list: (index) => memberList(members(index)),
    beams: (index) => groupBeams(members(index)),
    places: (index) => members(index).map(terminalPlace),
  };
}

const regions = once(() => ({ names: plan.regions, members: grouped(plan.terminals.region, plan.regions.length) }));
