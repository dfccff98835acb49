// The customers, each of which is all terminals with one name in their `customer` column, and their ranking.

const customers = once(() => {
  const column = plan.terminals.customer ?? [];
  const names = [...new Set(column)].filter(Boolean).sort(COLLATOR.compare);
  const indexOf = new Map(names.map((name, index) => [name, index]));
  const of = column.map((name) => indexOf.get(name) ?? -1);
  return { names, of, members: grouped(of, names.length) };
});

const customerMembers = (customer) => customers().members[customer];

function customerColumns() {
  const direction = shownDirection();
  const mean = (at) => groupMean(direction, customerMembers(at));
  const atRisk = (at) => promiseOwners(promisesAtRisk(customerMembers(at))).length;
  const atRiskCell = (at) => (atRisk(at) ? atRiskLink(spell(atRisk(at)), at) : "0");
  return [
    linkColumn("customer"),
    figureColumn("Terminals", (at) => customerMembers(at).length),
    figureColumn("Short", (at) => shortCount(direction, customerMembers(at))),
    hasCommitments() && figureColumn("With a commitment missed", (at) => missedCount(direction, customerMembers(at))),
    plan.promises && { name: "Promises at risk", value: atRisk, cell: atRiskCell },
    rateColumn("Demand", (at) => mean(at).demand),
    rateColumn("Unmet", (at) => unmetOf(mean(at))),
    figureColumn("Served", (at) => shareOf(mean(at)), spellShare),
    textColumn("Limited by", (at) => mainCause(direction, customerMembers(at))),
  ];
}

function startCustomerRanking() {
  const rows = () => indices(customers().names.length);
  const by = plan.directions.some(({ missed }) => missed?.terminal.length) ? "With a commitment missed" : "Unmet, Mbps";
  followRanking("customers", () => view.direction, { noun: "customer", rows, columns: customerColumns, by });
}
