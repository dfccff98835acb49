// A customer, which is all terminals with one name in their `customer` column: its panel, and the ranking of them all.

const customers = once(() => {
  const column = plan.terminals.customer ?? [];
  const names = [...new Set(column)].filter(Boolean).sort(COLLATOR.compare);
  const indexOf = new Map(names.map((name, index) => [name, index]));
  const of = column.map((name) => indexOf.get(name) ?? -1);
  return { names, of, members: grouped(of, names.length) };
});

const customerMembers = (customer) => customers().members[customer];
const customerService = (direction, customer, frame) => groupService(direction, customerMembers(customer), frame);
const customerMean = (direction, customer) => groupMean(direction, customerMembers(customer));
const shortCount = (direction, customer) => sum(customerMembers(customer), (at) => direction.terminals.short[at]);
const missedCount = (direction, customer) => sum(customerMembers(customer), (at) => missesOf(direction, at).length > 0);
const distinct = (items, indexOf) => [...new Set(items.map((item) => indexOf(item)))].filter((index) => index >= 0);

function customerBeams(customer) {
  return distinct(
    customerMembers(customer).filter((at) => isActive(at)),
    (at) => plan.terminals.beam[at],
  );
}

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

function customerNow(customer) {
  const beams = customerBeams(customer);
  const active = customerMembers(customer).filter((at) => isActive(at));
  return [
    eachDirection("Rate", (direction) => serviceCell(customerService(direction, customer))),
    eachDirection("Limited by", (direction) => causeNow(direction, active)),
    eachDirection("Terminals", (direction) => spellStanding(direction, active)),
    ["Beams", someLinks("beam", beams)],
    ["Satellites", someLinks("satellite", distinct(beams, satelliteOf))],
    plan.feeder && ["Gateways", someLinks("gateway", distinct(beams, gatewayOf))],
  ];
}

function customerCommitments(direction, customer) {
  const owed = customerMembers(customer).filter((at) => direction.terminals.committed_mbps[at]).length;
  const missed = missedCount(direction, customer);
  if (!missed) return owed && `${counted(owed, "terminal")}, met at every step`;
  return [`${counted(owed, "terminal")}, `, warning(`missed for ${spell(missed)}`)];
}

function customerOverall(customer) {
  const weak = customerMembers(customer).filter((at) => weakRows().has(at));
  return [
    worstStep({ kind: "customer", index: customer }),
    eachDirection("Short", (direction) => counted(shortCount(direction, customer), "terminal")),
    eachDirection("Limited by", (direction) => mainCause(direction, customerMembers(customer))),
    eachDirection("Committed", (direction) => customerCommitments(direction, customer)),
    groupPromiseFact(customerMembers(customer)),
    weak.length > 0 && ["Too weak", someLinks("terminal", weak)],
  ];
}

const CUSTOMER = {
  names: () => customers().names,
  about: (customer) => [counted(customerMembers(customer).length, "terminal")],
  service: customerService,
  mean: customerMean,
  now: customerNow,
  overall: customerOverall,
  list: (customer) => memberList(customerMembers(customer)),
  beams: customerBeams,
  places: (customer) => customerMembers(customer).map(terminalPlace),
};

function customerColumns() {
  const direction = shownDirection();
  return [
    linkColumn("customer"),
    figureColumn("Terminals", (at) => customerMembers(at).length),
    figureColumn("Short", (at) => shortCount(direction, at)),
    hasCommitments() && figureColumn("With a commitment missed", (at) => missedCount(direction, at)),
    rateColumn("Demand", (at) => customerMean(direction, at).demand),
    rateColumn("Unmet", (at) => unmetOf(customerMean(direction, at))),
    figureColumn("Served", (at) => shareOf(customerMean(direction, at)), spellShare),
    textColumn("Limited by", (at) => mainCause(direction, customerMembers(at))),
  ];
}

function startCustomerRanking() {
  const rows = () => indices(customers().names.length);
  const by = plan.directions.some(({ missed }) => missed?.terminal.length) ? "With a commitment missed" : "Unmet, Mbps";
  followRanking("customers", () => view.direction, { noun: "customer", rows, columns: customerColumns, by });
}
