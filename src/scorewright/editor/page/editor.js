// Talking to the server, and the parts of the page that are about the whole card.
const page = { name: null, view: null, state: null, card: null, queue: Promise.resolve(), fitting: false };
const token = new URLSearchParams(location.search).get("token");

async function ask(path, body) {
  const headers = { "X-Token": token, "Content-Type": "application/json" };
  const response = await fetch(path, body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers })
    .catch(() => Promise.reject(new Error("The editor has stopped. Start it again: no edit is lost.")));
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function say(text, isError = false) {
  byId("message").textContent = text;
  byId("message").className = isError ? "error" : "";
}

// Requests go one at a time, so that they arrive in the order they were made.
function send(action, body = {}) {
  const sent = page.queue.then(async () => {
    const { state, variable } = await ask(action, { ...body, show: page.name });
    Object.assign(page, { state, view: variable });
    say(state.notice);
    drawState(state);
    if (variable) drawVariable(variable);
    refit();
  });
  page.queue = sent.catch((error) => {
    say(error.message, true);
    if (page.view) drawVariable(page.view);
  });
  return sent;
}

const act = (action, body) => send(action, body).catch(() => {});
const edit = (fields) => act("edit", { edit: { variable: page.view.name, ...fields } });

function choose(name) {
  page.name = name;
  history.replaceState(null, "", `#${encodeURIComponent(name)}`);
  drawCandidates();
  return act("view");
}

// One fit at a time: edits made meanwhile are all taken up by the next.
async function refit() {
  if (page.fitting || page.card?.revision === page.state.revision) return;
  page.fitting = true;
  document.body.classList.add("busy");
  try {
    page.card = await ask("card");
  } catch (error) {
    return say(error.message, true);
  } finally {
    page.fitting = false;
  }
  if (page.card.revision > page.state.revision) return act("view").then(showCard);
  return page.card.revision < page.state.revision ? refit() : showCard();
}

function showCard() {
  drawCard(page.card);
  if (page.view) drawTitle(page.view), fillPoints(page.view);
  document.body.classList.remove("busy");
  const binned = page.card.candidates.filter((x) => x.iv != null).map((x) => x.name);
  if (page.name == null) choose(binned.find((x) => `#${encodeURIComponent(x)}` === location.hash) ?? binned[0]);
}

function drawCandidates() {
  const wanted = byId("filter").value.toLowerCase();
  show("candidates", page.card.candidates.filter((x) => `${x.name} ${x.description}`.toLowerCase().includes(wanted)).map((x) =>
    html("li", {}, html("button", {
      class: x.kept && "kept", disabled: x.iv == null, "data-key": x.name, title: x.description || null,
      "aria-current": String(x.name === page.name), onclick: () => choose(x.name),
    }, html("span", { class: "name" }, x.name, x.edited && html("small", {}, " edited")),
    html("span", {}, fixed(x.iv, 3)), html("span", {}, fixed(x.psi, 3)),
    !x.kept && html("span", { class: "why" }, `Dropped: ${x.reason}`)))));
}

function drawCard(card) {
  drawCandidates();
  show("gini", (card.gini ?? []).map(({ sample, value, change }) => html("tr", {},
    html("td", { class: "text" }, sampleName(sample)), html("td", {}, fixed(value, 4)),
    html("td", { class: change > 0 ? "up" : change < 0 && "down" }, (change > 0 ? "+" : "") + fixed(change, 4)))));
  show("alerts", (card.fault ? [`There is no card. ${card.fault}`] : card.alerts).map((text) => html("li", {}, text)));
  show("scale", card.scale, card.base_points ? `; ${points(card.base_points)} base points` : "");
  show("points", (card.variables ?? []).map((x) => html("tbody", { "data-variable": x.name },
    html("tr", { class: "first" }, html("th", { class: "text", colspan: 2 }, x.name)),
    x.labels.map((label, at) => html("tr", {}, html("td", { class: "text" }, short(label, 60)),
      html("td", {}, x.points[at] == null ? "refused" : points(x.points[at])))))));
}

function drawState(state) {
  const unsaved = state.history.filter((entry) => !entry.saved).length;
  byId("file").textContent = state.file;
  byId("undo").disabled = byId("save").disabled = !unsaved;
  byId("redo").disabled = !state.can_redo;
  byId("save").textContent = unsaved ? `Save ${unsaved} ${unsaved > 1 ? "edits" : "edit"}` : "Saved";
  show("history", state.history.map((entry) => html("li", {}, html("b", {}, entry.variable), ` ${entry.text}`,
    html("small", {}, entry.saved ? [entry.author, entry.time?.slice(0, 16).replace("T", " ")].filter(Boolean).join(", ") : "not saved"))));
}

function askReasons() {
  const unsaved = page.state.history.filter((entry) => !entry.saved);
  if (!unsaved.length || byId("saving").open) return;
  show("reasons", unsaved.map((entry) => html("label", {}, html("b", {}, entry.variable), ` ${entry.text}`,
    html("input", { required: true, maxlength: 2000, placeholder: "Reason" }))));
  byId("author").value ||= page.state.author;
  show("refusal");
  byId("saving").showModal();
}

async function save(event) {
  event.preventDefault();
  const reasons = [...byId("reasons").querySelectorAll("input")].map((input) => input.value);
  try {
    await send("save", { reasons, author: byId("author").value, revision: page.state.revision });
    byId("saving").close();
    say(`Saved. Run "scorewright fit ${page.state.file}" to write the card and its report.`);
  } catch (error) {
    show("refusal", error.message);
  }
}

function shortcut(event) {
  const key = event.key.toLowerCase(), box = event.target;
  // In a field that is being typed in, undo belongs to the text.
  const isTyping = box instanceof HTMLInputElement && box.value !== box.defaultValue;
  if (!(event.ctrlKey || event.metaKey) || byId("saving").open) return;
  if (key === "s") box.blur?.(), page.queue.then(askReasons);
  else if (isTyping || (key !== "z" && key !== "y")) return;
  else act(key === "y" || event.shiftKey ? "redo" : "undo");
  event.preventDefault();
}

byId("undo").onclick = () => act("undo");
byId("redo").onclick = () => act("redo");
byId("save").onclick = () => page.queue.then(askReasons);
byId("cancel").onclick = () => byId("saving").close();
byId("saving").firstElementChild.onsubmit = save;
byId("filter").oninput = drawCandidates;
addEventListener("keydown", shortcut);
addEventListener("resize", () => page.view && drawChart(page.view));
act("view");
