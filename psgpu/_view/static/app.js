// The page: keeps the drafts, asks the server what follows from them, and takes the user's commands.

import { Draft } from "./draft.js";
import { Places } from "./places.js";
import { Plot, zooms } from "./plot.js";
import { drawTable } from "./table.js";

const address = new URLSearchParams(location.search), wave = address.get("wave") ?? "ps";
const byId = (id) => document.getElementById(id);
const drafts = new Map(), plots = {}, stale = new Set(); // stale: the parts that need drawing again
let overview,
  places,
  draft,
  tab,
  wanted = null,
  hovered = null,
  step = 0,
  busy = 0,
  pumping = false,
  frame = null;

function tell(text, isError = false) {
  const sentence = isError
    ? text.replace(/^[a-z]+ /, (word) => word[0].toUpperCase() + word.slice(1))
    : text;
  Object.assign(byId("status"), { textContent: sentence, className: isError ? "error" : "" });
}

async function ask(name, request = {}) {
  const headers = { "X-Key": address.get("key") ?? "" };
  const response = await fetch(`api/${name}`, {
    method: "POST",
    headers,
    body: JSON.stringify({ ...request, wave }),
  })
    .catch(() => {
      throw new Error("psgpu view is not answering. Check its terminal, and any SSH tunnel.");
    });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

async function attempt(work) {
  document.body.dataset.busy = ++busy > 0;
  try {
    await work();
  } catch (error) {
    tell(error.message, true);
  }
  document.body.dataset.busy = --busy > 0;
}

const isRejected = (pick) => pick.flag.split(" ").some((word) => overview.rejecting.includes(word));
const cursorTime = () =>
  hovered?.plot.panel.y?.label === overview.time
    ? hovered.point.y
    : (draft.pick?.t_ps ?? overview.limits.t_ps[1] / 2);

function withinLimits(columns) {
  const clamp = (
    [name, value],
    [low, high] = overview.limits[name],
  ) => [name, Math.min(Math.max(value, low), high)];
  return Object.fromEntries(Object.entries(columns).map((entry) => clamp(entry)));
}

// One request is out at a time, and always for the latest state, so a fast drag builds no queue.
function refresh(...parts) {
  parts.forEach((part) => stale.add(part));
  if (draft) redraw();
  if (pumping) return;
  pumping = true;
  attempt(async () => {
    while (stale.size || wanted !== null) await attempt(wanted === null ? drawStale : openWanted);
    pumping = false;
  });
}

async function openWanted() {
  const place = wanted, key = overview.keys[place];
  wanted = null;
  const opened = await ask("open", { place: key });
  if (!drafts.has(key)) drafts.set(key, new Draft(key, opened));
  draft = drafts.get(key);
  if (!draft.unsaved && draft.revision !== opened.revision) draft.adopt(opened);
  history.replaceState(null, "", `#${overview.numbers[place]}`);
  const at = overview.xy ? ` at ${overview.xy[place].map(Math.round).join(", ")}` : "";
  byId("place").textContent = `${overview.noun} ${overview.numbers[place]}${at}`;
  ["place", "picks", "cursor", "fit", "tie"].forEach((part) => stale.add(part));
  drawControls();
}

async function drawStale() {
  if (!draft) return stale.clear();
  // The fit takes longest, so the gather is flattened first.
  const quick = ["picks", "cursor"].filter((part) => stale.has(part));
  let parts = quick.length && !draft.now.judged && !stale.has("place") ? quick : [...stale];
  parts.forEach((part) => stale.delete(part));
  parts = parts.filter((part) => part !== "tie" || overview.layout[tab].includes("mapped"));
  const asked = draft, version = draft.now, judge = parts.includes("fit") && !version.judged;
  const answer = await ask("draw", {
    place: draft.key,
    picks: version.picks,
    time: cursorTime(),
    step,
    parts,
    judge,
    gain: +byId("gain").value,
    agc: byId("agc").checked,
  })
    .catch((error) => {
      // The last gather must not pass for this one.
      if (parts.includes("place")) Object.values(plots).forEach((plot) => plot.clear());
      throw error;
    });
  if (judge) Object.assign(version, { picks: answer.picks, judged: true });
  if (asked !== draft) return;
  for (const panels of answer.panels) {
    for (const [slot, panel] of Object.entries(panels)) plots[slot]?.update(panel);
  }
  redraw();
  if (judge) drawControls();
}

// Once a frame at the most.
function redraw() {
  frame ??= requestAnimationFrame(() => {
    frame = null;
    Object.values(plots).forEach((plot) => plot.draw());
  });
}

function drawControls() {
  drawTable(byId("table"), overview, draft, isRejected, host.select);
  const unsaved = [...drafts.values()].filter((one) => one.unsaved).length;
  byId("save").textContent = unsaved ? `Save (${unsaved})` : "Save";
  byId("reject").textContent = draft.pick && isRejected(draft.pick) ? "Accept" : "Reject";
  const { pick } = draft;
  const enabled = {
    save: unsaved,
    snap: pick,
    reject: pick,
    delete: pick,
    undo: draft.past.length,
    redo: draft.future.length,
    revert: draft.now.edited,
  };
  for (const [id, on] of Object.entries(enabled)) byId(id).disabled = !on;
  places.draw();
}

function changed() {
  tell("");
  drawControls();
  refresh("picks", "cursor", "fit", "tie");
}

function go(place) {
  if (place === undefined) return;
  places.show(wanted = place);
  refresh();
}

function showTab(name) {
  tab = name;
  for (const button of byId("tabs").children) button.ariaPressed = button.textContent === name;
  byId("panels").replaceChildren(...overview.layout[name].map((slot) => plots[slot].element));
  if (draft) refresh("tie");
}

function showStep(index) {
  byId("step").value = step = Math.min(Math.max(index, 0), overview.steps.length - 1);
  if (draft && overview.steps.length) refresh("cursor");
}

// Asks the server about a pick, and applies the answer unless the user has moved on.
function consult(name, pick, apply) {
  const asked = draft, count = draft.count;
  attempt(async () => {
    const answer = await ask(name, { place: draft.key, pick });
    if (asked !== draft || count !== draft.count) return;
    apply(answer.pick);
    changed();
  });
}

// True if everything is now saved.
async function save() {
  const unsaved = [...drafts.values()].filter((one) => one.unsaved),
    sent = unsaved.map((one) => one.now);
  if (!unsaved.length) return true;
  tell("Saving…");
  const changes = unsaved.map((one) => ({
    place: one.key,
    revision: one.revision,
    picks: one.now.edited ? one.picks : null,
  }));
  const answer = await ask("save", { changes });
  unsaved.forEach((one, k) => {
    const latest = one.now, clashed = answer.stale.includes(one.key);
    one.adopt(answer.places[one.key]);
    if (clashed) one.past.push(latest);
    else if (latest !== sent[k]) one.go(latest, false); // edited again while it was being saved
  });
  overview.doubts = answer.doubts;
  changed();
  const clashes = answer.stale.map((key) => overview.keys.indexOf(key));
  if (!clashes.length) {
    tell(`Saved in ${answer.table}`);
    return true;
  }
  go(clashes[0]);
  const names = `${overview.noun} ${clashes.map((place) => overview.numbers[place]).join(", ")}`;
  tell(
    `${names}: not saved, because another tab saved first. Its picks are shown. To use yours instead, undo and save again.`,
    true,
  );
  return false;
}

const host = {
  redraw,
  isRejected,
  wiggles: () => byId("wiggles").checked,
  picks: () => draft?.picks ?? [],
  isSelected: (pick) => pick === draft.pick,
  cursor: (
    label,
  ) => (label === overview.time && draft
    ? cursorTime()
    : hovered?.plot.panel.y?.label === label && label.includes("time")
    ? hovered.point.y
    : null),
  select(pick) {
    draft.selected = draft.picks.indexOf(pick);
    hovered = null;
    drawControls();
    refresh("cursor");
  },
  hover(plot, point) {
    const before = cursorTime();
    hovered = plot && { plot, point };
    byId("readout").textContent = plot
      ? ["x", "y"].map((name) => `${plot.panel[name].label} ${+point[name].toPrecision(4)}`).join(
        ",  ",
      )
      : "";
    if (cursorTime() === before) redraw();
    else refresh("cursor");
  },
  drag(columns, isFirst) {
    if (!draft.pick) return;
    draft.replace({ ...draft.pick, ...withinLimits(columns), flag: "edited" }, isFirst);
    changed();
  },
  drop: () => refresh("cursor", "fit"),
  add(columns) {
    if (!columns) return tell("Picks are added in the panel that shows them as dots.");
    consult(
      "add",
      { ...withinLimits(columns), flag: "edited" },
      (pick) => draft.change([...draft.picks, pick], pick),
    );
  },
};

function edit(change) {
  return () => {
    change();
    changed();
  };
}

const commands = {
  previous: (event) => go(places.step(-1, event.shiftKey)),
  next: (event) => go(places.step(1, event.shiftKey)),
  earlier: () => draft.picks[draft.selected - 1] && host.select(draft.picks[draft.selected - 1]),
  later: () => draft.picks[draft.selected + 1] && host.select(draft.picks[draft.selected + 1]),
  add: () => host.add(hovered?.plot.columnsAt(hovered.point)),
  snap: () =>
    draft.pick && overview.can_snap && consult("snap", draft.pick, (pick) => draft.replace(pick)),
  reject: edit(() => {
    if (!draft.pick) return;
    const own = draft.pick.flag.split(" ").filter((word) => ["edited", "snapped"].includes(word));
    const verdict = !isRejected(draft.pick) ? ["rejected"] : own.length ? [] : ["accepted"];
    draft.replace({ ...draft.pick, flag: [...own, ...verdict].join(" ") });
  }),
  delete: edit(() => draft.pick && draft.change(draft.picks.filter((pick) => pick !== draft.pick))),
  undo: edit(() => draft.undo()),
  redo: edit(() => draft.redo()),
  revert: edit(() => draft.revert()),
  save: () => attempt(save),
  smooth: () =>
    attempt(async () => {
      if (!(await save())) return;
      tell("Smoothing…");
      tell(`Smoothed into ${(await ask("smooth")).table}`);
    }),
  lower: () => showStep(step - 1),
  higher: () => showStep(step + 1),
  tab() {
    const names = Object.keys(overview.layout);
    showTab(names[(names.indexOf(tab) + 1) % names.length]);
  },
  unzoom() {
    zooms.clear();
    redraw();
  },
  wave() {
    address.set("wave", wave === "pp" ? "ps" : "pp");
    location.href = `?${address}${location.hash}`;
  },
  help: () => byId("help-dialog").showModal(),
  header: () =>
    attempt(async () => {
      const { name, text } = await ask("header");
      byId("header-name").textContent = name;
      byId("header-text").textContent = text;
      byId("header-dialog").showModal();
    }),
};

const KEYS = {
  arrowleft: "previous",
  arrowright: "next",
  pageup: "previous",
  pagedown: "next",
  arrowup: "earlier",
  arrowdown: "later",
  a: "add",
  s: "snap",
  r: "reject",
  delete: "delete",
  backspace: "delete",
  t: "tab",
  "[": "lower",
  "]": "higher",
  0: "unzoom",
  "?": "help",
};

function onKey(event) {
  const key = event.key.toLowerCase();
  const held = { s: "save", z: event.shiftKey ? "redo" : "undo", y: "redo" };
  const name = (event.ctrlKey || event.metaKey) && !event.altKey ? held[key] : KEYS[key];
  if (event.target.id === "gain" && key.startsWith("arrow")) return;
  if (!name || !draft || document.querySelector("dialog[open]")) return;
  event.preventDefault();
  commands[name](event);
}

function editOf(place) {
  const own = drafts.get(overview.keys[place]);
  return own?.unsaved
    ? "unsaved"
    : (own ? own.saved.edited : overview.edited.has(place))
    ? "edited"
    : "";
}

attempt(async () => {
  overview = await ask("overview");
  overview.edited = new Set(overview.edited);
  document.title = byId("title").textContent = overview.title;
  for (const slot of new Set([...Object.values(overview.layout).flat(), "detail"])) {
    plots[slot] = new Plot(slot, host);
  }
  byId("detail").append(plots.detail.element);
  const names = Object.keys(overview.layout);
  for (const name of names.length > 1 ? names : []) {
    byId("tabs").append(
      Object.assign(document.createElement("button"), {
        textContent: name,
        title: "T",
        onclick: () => showTab(name),
      }),
    );
  }
  showTab(names[0]);
  byId("header").hidden = !overview.has_header;
  byId("smooth").hidden = !(overview.can_smooth && overview.xy);
  Object.assign(byId("wave"), {
    hidden: !overview.has_pp,
    textContent: wave === "pp" ? "PS picks" : "PP picks",
  });
  byId("gain").oninput = byId("agc").oninput = () =>
    draft && refresh("place", "picks", "cursor", "tie");
  byId("wiggles").oninput = redraw;
  byId("snap").hidden = !overview.can_snap;
  byId("stepper").hidden = !overview.steps.length;
  Object.assign(byId("step"), {
    max: overview.steps.length - 1,
    oninput: (event) => showStep(+event.target.value),
  });
  showStep(overview.steps.length >> 1);
  for (const [name, command] of Object.entries(commands)) {
    byId(name)?.addEventListener("click", (event) => draft && command(event));
  }
  addEventListener("keydown", onKey);
  addEventListener(
    "beforeunload",
    (event) => [...drafts.values()].some((one) => one.unsaved) && event.preventDefault(),
  );
  places = new Places(overview, editOf, go);
  tell(
    overview.notice || "Drag a pick to move it, and double-click to add one. Press ? for the keys.",
    !!overview.notice,
  );
  const named = location.hash ? overview.numbers.indexOf(+location.hash.slice(1)) : -1;
  go(named >= 0 ? named : Math.max(overview.doubts.findIndex((doubt) => doubt !== "no picks"), 0));
});
