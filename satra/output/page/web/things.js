// What can be found and chosen. A thing is { kind, index }, and each kind has a file that says, for an index:
//   names     all of the kind, as the address and the search know them
//   aliases   other names by which the search finds them, if any
//   about     what it is, whatever the step
//   service   its demand and rate in a direction at a frame
//   mean      the same over the whole plan
//   now       its facts at the slider's step
//   overall   its facts over the whole plan
//   list      a ranking of its parts, if it has any
//   members   its terminals, if it is a group of them
//   beams     those that the map outlines for it at the slider's step
//   places    where it is, as [longitude, latitude]
//   moves     whether it changes its place, if any of the kind do

const kinds = once(() => ({
  customer: groupKind("customer", customers),
  gateway: GATEWAY,
  satellite: SATELLITE,
  terminal: TERMINAL,
  beam: BEAM,
  region: groupKind("region", regions),
}));

const nameOf = ({ kind, index }) => kinds()[kind].names()[index];
const titleOf = (thing) => `${capital(thing.kind)} ${nameOf(thing)}`;

// With `frame`, the link also moves the slider.
function link(kind, index, frame) {
  const chosen = { kind, index };
  const anchor = element("a", { href: addressOf({ ...view, chosen, frame: frame ?? view.frame }) }, nameOf(chosen));
  anchor.addEventListener("click", (event) => {
    if (hasModifier(event) || event.shiftKey) return;
    event.preventDefault();
    visit(chosen, frame);
  });
  return anchor;
}

function timeLink(frame, text = frameTime(frame)) {
  const anchor = element("a", { href: addressOf({ ...view, frame }) }, text);
  anchor.addEventListener("click", (event) => {
    event.preventDefault();
    look({ frame });
  });
  return anchor;
}

// To a part of the page, with a change to the view as it is when the link is taken.
function partLink(text, part, change = {}) {
  const address = () => addressOf({ ...view, ...change }, part);
  const anchor = element("a", { href: address(), onclick: () => void (anchor.href = address()) }, text);
  return anchor;
}

function someLinks(kind, indexes, most = 3) {
  const links = joined(
    indexes.slice(0, most).map((index) => link(kind, index)),
    ", ",
  );
  if (indexes.length > most) links.push(` and ${spell(indexes.length - most)} more`);
  return links.length ? links : "none";
}
