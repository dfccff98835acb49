// The terminals that are short, the most Mbps first, and the search over them.

const MOST_ROWS = 200;

function shortColumns() {
  const terminals = plan.terminals, text = (name, values) => values && { name, cell: (at) => values[at] };
  const figure = (name, values, digits = 1) => values && { name, className: "n", cell: (at) => (Number.isNaN(values[at]) ? "" : spell(values[at], digits)) };
  return [
    text("Terminal", terminals.id), text("Customer", terminals.customer), text("Class", terminals.class),
    figure("Latitude", terminals.lat), figure("Longitude", terminals.lon),
    { name: "Beam", className: "n", cell: (at) => String(plan.beams.number[terminals.beam[at]] ?? "") },
    figure("Priority", terminals.priority), figure("Committed, Mbps", terminals.committed_mbps),
    figure("Demand, Mbps", terminals.demand_mbps), figure("Served, Mbps", terminals.served_mbps),
    figure("At worst, Mbps", terminals.min_served_mbps), figure("Dark, s", terminals.outage_s, 0),
    { name: "Limited by", cell: (at) => plan.causes[terminals.cause[at]] ?? "nothing: served in full" },
  ].filter(Boolean);
}

function shortRow(columns, terminal) {
  const cells = columns.map(({ className = "", cell }) => element("td", { className }, cell(terminal)));
  const show = () => zoomToTerminal(terminal);
  return element("tr", { tabIndex: 0, onclick: show, onkeydown: ({ key }) => key === "Enter" && show() }, ...cells);
}

function startShortList() {
  const { id, customer, class: kind, cause, demand_mbps, served_mbps } = plan.terminals, columns = shortColumns();
  const unmet = (at) => demand_mbps[at] - served_mbps[at];
  const short = indices(id.length).filter((at) => cause[at] >= 0).sort((a, b) => unmet(b) - unmet(a));
  const words = short.map((at) => [id[at], customer?.[at], kind?.[at], plan.causes[cause[at]]].join("\n").toLowerCase());
  const body = element("tbody"), head = element("tr", {}, ...columns.map(({ name, className = "" }) => element("th", { className }, name)));
  byId("short").append(element("thead", {}, head), body);
  const search = () => {
    // The terminal with just this id comes first, even if it is not short.
    const typed = byId("search").value.trim(), sought = typed.toLowerCase(), exact = id.indexOf(typed);
    const found = short.filter((terminal, at) => terminal !== exact && words[at].includes(sought));
    if (exact >= 0) found.unshift(exact);
    body.replaceChildren(...found.slice(0, MOST_ROWS).map((terminal) => shortRow(columns, terminal)));
    byId("found").textContent = `Short: ${spell(short.length)}${typed ? `. Found: ${spell(found.length)}` : ""}` +
      (found.length > MOST_ROWS ? `. These ${MOST_ROWS} lack the most.` : ".");
  };
  byId("search").addEventListener("input", search);
  search();
}
