// The slider, Play, the menus and the filter. Each changes the view, and shows it.

const PLAY_MS = 350;
let player = null;

function pause() {
  clearTimeout(player);
  player = null;
  byId("play").textContent = "Play";
}

function play() {
  byId("play").textContent = "Pause";
  look({ frame: (view.frame + 1) % plan.frames.length });
  player = setTimeout(play, PLAY_MS);
}

function bind(id, key, property = "value", read = (value) => value) {
  const control = byId(id);
  control.addEventListener("input", () => look({ [key]: read(control[property]) }));
  follow(
    () => view[key],
    () => (control[property] = view[key]),
  );
}

function showTime() {
  byId("now").textContent = `${plan.frames[view.frame]} UTC`;
  byId("time").ariaValueText = byId("now").textContent;
}

function nameDirection() {
  for (const label of document.querySelectorAll(".direction")) label.textContent = shownDirection().name;
}

function fillMenus() {
  const offer = (id, names) => names.forEach((name) => byId(id)?.add(new Option(name, name)));
  offer("owedTo", customers().names);
  offer("hitBy", new Set(allOutages().map(outageName)));
}

function startControls() {
  byId("time").max = plan.frames.length - 1;
  for (const id of ["time", "play"]) byId(id).disabled = plan.frames.length === 1;
  byId("play").addEventListener("click", () => (player ? pause() : play()));
  bind("direction", "direction", "value", Number);
  bind("time", "frame", "value", Number);
  for (const key of [...menus(), "filter"]) bind(key, key);
  bind("only-short", "onlyShort", "checked");
  follow(() => view.frame, showTime);
  follow(() => view.direction, nameDirection);
}
