// The search box, which finds things of every kind by name. "beam 12" finds only beams.

const MOST_MATCHES = 10;
let matches = [];
let activeMatch = 0;

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

const searchIndex = once(() =>
  Object.entries(kinds()).map(([kind, { names, aliases }]) => ({
    kind,
    names: names().map(folded),
    aliases: aliases?.()?.map(folded),
  })),
);

// 0 for the whole name, 1 for its start, 2 for any part, and 3 for no match.
const closeness = (name, sought) => (name === sought ? 0 : name.startsWith(sought) ? 1 : name.includes(sought) ? 2 : 3);

function findThings(typed) {
  const sought = folded(typed);
  const tiers = [[], [], []];
  for (const { kind, names, aliases } of searchIndex()) {
    const afterKind = `${sought} `.startsWith(`${kind} `) ? sought.slice(kind.length).trim() : sought;
    names.forEach((name, index) => {
      const tier = Math.min(
        closeness(name, sought),
        closeness(name, afterKind),
        closeness(aliases?.[index] ?? "", sought),
      );
      tiers[tier]?.push({ kind, index });
    });
  }
  // Two names may differ only by case or accent.
  tiers[0].sort((a, b) => (nameOf(b) === typed) - (nameOf(a) === typed));
  return tiers.flat();
}

function showMatches(isOpen) {
  const box = byId("search");
  byId("found").hidden = !isOpen;
  box.ariaExpanded = isOpen;
  [...byId("matches").children].forEach((option, at) => (option.ariaSelected = at === activeMatch));
  box.setAttribute("aria-activedescendant", isOpen && matches.length ? `match-${activeMatch}` : "");
}

function takeMatch(thing) {
  showMatches(false);
  visit(thing);
}

function matchOption(thing, at) {
  const about = textOf(joined(kinds()[thing.kind].about(thing.index)));
  return element(
    "li",
    { id: `match-${at}`, role: "option", onclick: () => takeMatch(thing) },
    titleOf(thing),
    " ",
    note(about),
  );
}

function search() {
  const typed = byId("search").value.trim();
  const found = typed ? findThings(typed) : [];
  matches = found.slice(0, MOST_MATCHES);
  activeMatch = 0;
  byId("matches").replaceChildren(...matches.map(matchOption));
  const more = found.length > MOST_MATCHES ? `. These are the first ${MOST_MATCHES}` : "";
  byId("match-count").textContent = found.length
    ? `${spell(found.length)} found${more}`
    : "Nothing in this plan has that name";
  showMatches(Boolean(typed));
}

function steerSearch(event) {
  const isOpen = !byId("found").hidden;
  const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.isComposing) return;
  if (move && isOpen && matches.length) {
    activeMatch = (activeMatch + move + matches.length) % matches.length;
    showMatches(true);
  } else if (move) search();
  else if (event.key === "Enter" && matches.length) takeMatch(matches[activeMatch]);
  else if (event.key === "Escape" && isOpen) showMatches(false);
  else return;
  event.preventDefault();
}

function startSearch() {
  const box = byId("search");
  box.addEventListener("input", search);
  box.addEventListener("keydown", steerSearch);
  box.addEventListener("blur", () => showMatches(false));
  byId("found").addEventListener("mousedown", (event) => event.preventDefault()); // or the list would close unclicked
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || hasModifier(event) || event.target.type === "search") return;
    event.preventDefault();
    box.focus({ preventScroll: true });
    box.select();
  });
  if (box.value) search(); // typed while the page was opening
}
