// Outages: the spells in which a satellite or gateway is lost or weakened, and the terminals that they hit.

const MOST_LABELLED_OUTAGES = 12;

const outageName = ({ kind, member }) => nameOf({ kind, index: member });
const allOutages = () => plan.outages?.spells ?? [];
const outagesOf = (kind, index) => allOutages().filter((one) => one.kind === kind && one.member === index);
const isInForce = ({ first_step, end_step }) => first_step <= frameStep() && frameStep() < end_step;
const outageNow = (kind, index) => outagesOf(kind, index).find(isInForce);
const outageState = ({ power_w }) => (power_w ? `weakened to ${spellWatts(power_w)} W` : "out");
const outageWords = (one) => `${outageState(one)} from ${stepTime(one.first_step)} to ${stepTime(one.end_step)}`;

const hitsByTerminal = once(() => grouped(plan.outages?.hits.terminal ?? [], plan.terminals.id.length));
const outageOfHit = (hit) => allOutages()[plan.outages.hits.outage[hit]];

// Without `frame`, the link goes to the outage's beginning.
function outageLink(outage, frame = frameFrom(outage.first_step)) {
  return [`${outage.kind} `, link(outage.kind, outage.member, frame), `, ${outageWords(outage)}`];
}

// The outages that hit these terminals: at one frame, or at any.
function hitFact(terminals, frame) {
  const { first_frame, end_frame } = plan.outages?.hits ?? {};
  const holds = (hit) => frame === undefined || (first_frame[hit] <= frame && frame < end_frame[hit]);
  const hits = terminals.flatMap((terminal) => hitsByTerminal()[terminal]).filter(holds);
  const firstHits = new Map(hits.sort((a, b) => first_frame[b] - first_frame[a]).map((hit) => [outageOfHit(hit), hit]));
  const lines = [...firstHits].map(([one, hit]) => element("div", {}, outageLink(one, frame ?? first_frame[hit])));
  return lines.length > 0 && ["Hit by", lines];
}

// A satellite's or gateway's own.
function outageFacts(kind, index) {
  return outagesOf(kind, index).map((one) => {
    const count = one.terminals_hit;
    const hit = count ? partLink(counted(count, "terminal"), "hits", { hitBy: outageName(one) }) : "no terminal";
    const from = timeLink(frameFrom(one.first_step), stepTime(one.first_step));
    const effect = count === null ? ["It lies between the slider's steps"] : ["It hits ", hit];
    return ["Outage", [warning(outageState(one)), " from ", from, ` to ${stepTime(one.end_step)}. `, ...effect]];
  });
}

// For a table of satellites or gateways. An outage in force stands out, and ranks above one at another time.
function outageColumn(kind) {
  const cell = (at) => {
    const now = outageNow(kind, at);
    return now ? warning(outageState(now)) : note(outagesOf(kind, at).map(outageWords).join("; "));
  };
  const value = (at) => (outageNow(kind, at) ? 2 : Math.min(outagesOf(kind, at).length, 1));
  return allOutages().some((one) => one.kind === kind) && { name: "Outage", value, cell, wraps: true };
}

// What is out has no load, so a ranking by load would leave it on its last page.
function outagesInForce(isWanted = () => true, most = 4) {
  const now = allOutages().filter(isInForce).filter(isWanted);
  const line = (one) => element("div", {}, warning("Outage"), " of ", outageLink(one, view.frame));
  const lines = now.slice(0, most).map(line);
  if (now.length > most) lines.push(partLink(`and ${spell(now.length - most)} more`, "outages"));
  return lines;
}

// A cross on what is lost, and one stroke of it on what is weakened.
function paintOutages(pen, sight) {
  const now = allOutages().filter((one) => isInForce(one) && (one.kind === "gateway" || isPlaced(one.member)));
  Object.assign(pen, { lineCap: "round", lineJoin: "round", textAlign: "center", font: `bold 12px ${FONT.family}` });
  for (const { kind, member: index, power_w } of now) {
    const [x, y] = sight.pixel(kind === "gateway" ? gatewayPlace(index) : satellitePlace(index));
    const mark = new Path2D(`M ${x - 8} ${y + 8} l 16 -16 ${power_w ? "" : "m -16 0 l 16 16"}`);
    const words = `${nameOf({ kind, index })} ${power_w ? "weakened" : "out"}`;
    const label = now.length <= MOST_LABELLED_OUTAGES ? words : "";
    Object.assign(pen, { strokeStyle: "#fff", fillStyle: COLOURS.outage, lineWidth: 5 });
    pen.stroke(mark);
    pen.strokeText(label, x, y + 23);
    Object.assign(pen, { strokeStyle: COLOURS.outage, lineWidth: 2.5 });
    pen.stroke(mark);
    pen.fillText(label, x, y + 23);
  }
}

function outageColumns() {
  const of = (row) => allOutages()[row];
  return [
    outageLinkColumn("Name", of, (row) => frameFrom(of(row).first_step)),
    textColumn("Kind", (row) => of(row).kind),
    textColumn("State", (row) => outageState(of(row))),
    figureColumn("From", (row) => of(row).first_step, stepTime),
    figureColumn("To", (row) => of(row).end_step, stepTime),
    figureColumn(
      "Terminals hit",
      (row) => of(row).terminals_hit ?? -1,
      (count) => (count < 0 ? "not known" : spell(count)),
    ),
  ];
}

function hitColumns() {
  const { terminal, first_frame, end_frame } = plan.outages.hits;
  const endStep = (hit) => Math.min(frameStep(end_frame[hit]), outageOfHit(hit).end_step);
  return [
    ...ownerColumns(
      (hit) => terminal[hit],
      (hit) => first_frame[hit],
    ),
    outageLinkColumn("Hit by", outageOfHit, (hit) => first_frame[hit]),
    figureColumn("From", (hit) => first_frame[hit], frameTime),
    figureColumn("For", (hit) => endStep(hit) - frameStep(first_frame[hit]), spellSteps),
  ];
}

function outageLinkColumn(name, outageOf, frameOf) {
  const cell = (row) => link(outageOf(row).kind, outageOf(row).member, frameOf(row));
  return { ...textColumn(name, (row) => outageName(outageOf(row))), cell };
}

function startOutages() {
  const rows = () => indices(allOutages().length);
  new Ranking(byId("outage-spells"), { noun: "outage", rows, columns: outageColumns, by: "Terminals hit" }).draw();
  const isListed = (hit) => !view.hitBy || outageName(outageOfHit(hit)) === view.hitBy;
  followRanking("hit-spells", () => view.hitBy, {
    noun: "spell",
    rows: () => indices(plan.outages.hits.terminal.length).filter(isListed),
    columns: hitColumns,
    by: "For",
    none: "No terminal is hit.",
  });
  const isOfSatellite = ({ kind }) => kind === "satellite";
  follow(
    () => view.frame,
    () => refill(byId("satellites-out"), outagesInForce(isOfSatellite)),
  );
}
