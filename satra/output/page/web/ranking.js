// A table that is ranked by any column, a page at a time. It is one stop for Tab, and the arrow keys move within it.
// A column is { name, value, cell }: what a row is ranked by, and what is shown for it.

const PAGE_ROWS = 10;
const COLLATOR = new Intl.Collator("en", { numeric: true });

const textColumn = (name, value) => ({ name, value, cell: value, isText: true });
const figureColumn = (name, value, write = spell) => ({ name, value, cell: (row) => write(value(row)) });
const rateColumn = (name, value) => figureColumn(`${name}, Mbps`, value, spellMbps);

const alignment = ({ isText, wraps }) => (isText || wraps ? "" : "n");

function linkColumn(kind, indexOf = (row) => row, frameOf = () => undefined) {
  return {
    ...textColumn(capital(kind), (row) => nameOf({ kind, index: indexOf(row) }) ?? ""),
    cell: (row) => (indexOf(row) < 0 ? "" : link(kind, indexOf(row), frameOf(row))),
  };
}

function ranked(rows, { value, isText }, descending) {
  const values = rows.map(value);
  const compare = isText ? COLLATOR.compare : (a, b) => a - b;
  const sign = descending ? -1 : 1;
  return indices(rows.length)
    .sort((a, b) => sign * compare(values[a], values[b]))
    .map((at) => rows[at]);
}

function makeOnlyStop(table, stop) {
  for (const control of controlsIn(table)) control.tabIndex = control === stop ? 0 : -1;
}

function moveInTable(event) {
  const row = event.target.closest("tr");
  const rows = [...row.closest("table").rows];
  const beside = (step) => controlsIn(row)[controlsIn(row).indexOf(event.target) + step];
  const firstOf = (other) => other && controlsIn(other)[0];
  const moves = {
    ArrowLeft: () => beside(-1),
    ArrowRight: () => beside(1),
    ArrowUp: () => firstOf(rows[row.rowIndex - 1]),
    ArrowDown: () => firstOf(rows[row.rowIndex + 1]),
    Home: () => firstOf(rows[0]),
    End: () => firstOf(rows.at(-1)),
  };
  if (!moves[event.key] || hasModifier(event)) return;
  event.preventDefault();
  moves[event.key]()?.focus();
}

function openRow(event) {
  if (event.target.closest("a") || !getSelection().isCollapsed) return;
  const first = event.currentTarget.querySelector("a");
  first.focus();
  first.click();
}

class Ranking {
  // `rows` and `columns` are functions, which are called at each drawing. `by` names the column that ranks at first.
  // `rank` is called with the new order when a heading is chosen.
  constructor(parent, { rows, columns, by, descending = true, noun, none = `No ${noun}s`, rank }) {
    Object.assign(this, { rows, columns, by, descending, noun, none, page: 0 });
    this.rank = rank ?? ((order) => this.draw({ ...order, page: 0 }));
    this.table = element("table", { ariaLabel: `${capital(noun)}s`, onkeydown: moveInTable });
    this.table.addEventListener("focusin", ({ target }) => makeOnlyStop(this.table, target));
    this.footer = element("div", { className: "controls" });
    parent.replaceChildren(element("div", { className: "ranking" }, this.table), this.footer);
  }

  draw(change = {}) {
    Object.assign(this, change);
    const columns = this.columns().filter(Boolean);
    const rows = ranked(
      this.rows(),
      columns.find(({ name }) => name === this.by),
      this.descending,
    );
    const pages = Math.ceil(rows.length / PAGE_ROWS);
    this.page = Math.max(Math.min(this.page, pages - 1), 0);
    const first = this.page * PAGE_ROWS;
    const shown = rows.slice(first, first + PAGE_ROWS);
    const head = element(
      "thead",
      {},
      element(
        "tr",
        {},
        columns.map((column) => this.heading(column)),
      ),
    );
    const body = element(
      "tbody",
      {},
      shown.map((row) => this.row(columns, row)),
    );
    refill(this.table, rows.length ? [head, body] : []);
    if (!this.table.contains(document.activeElement)) makeOnlyStop(this.table, controlsIn(body)[0]);
    const count = pages > 1 ? `${spell(first + 1)} to ${spell(first + shown.length)} of ` : "";
    const turners = pages > 1 ? [this.turner("Previous", -1, pages), this.turner("Next", 1, pages)] : [];
    const help = "Choose a heading to rank by it. The arrow keys move in the table.";
    refill(this.footer, turners, note(rows.length ? `${count}${counted(rows.length, this.noun)}. ${help}` : this.none));
  }

  heading(column) {
    const { name, isText } = column;
    const ranks = name === this.by;
    const onclick = () => this.rank({ by: name, descending: ranks ? !this.descending : !isText });
    const ariaSort = ranks ? (this.descending ? "descending" : "ascending") : null;
    return element(
      "th",
      { className: alignment(column), ariaSort },
      element("button", { type: "button", onclick }, name),
    );
  }

  row(columns, row) {
    const cells = columns.map((column) => element("td", { className: alignment(column) }, column.cell(row)));
    return element("tr", { onclick: openRow }, cells);
  }

  // Not `disabled`, which would drop the focus on the last page.
  turner(text, step, pages) {
    const page = this.page + step;
    return element(
      "button",
      { type: "button", ariaDisabled: page < 0 || page >= pages, onclick: () => this.draw({ page }) },
      text,
    );
  }
}

function followRanking(id, dependsOn, settings) {
  const ranking = new Ranking(byId(id), settings);
  follow(dependsOn, () => ranking.draw());
  return ranking;
}
