// The review page. Labels and tags are users' text, so they only ever go into textContent and value.

const STATES = {
  wrong_accept: "Wrong accept",
  wrong_refusal: "Valid answer refused",
  right_accept: "Right accept",
  right_refusal: "Rightly refused",
  misspelt: "Misspelt label?",
  unchecked: "Not checked",
  left_out: "Left out",
  unsaved: "Not saved yet",
};
const TO_CHECK = ["misspelt", "wrong_accept", "wrong_refusal", "unchecked"];
const PRUNED =
  "The server has deleted that clip as too old, so its label counts only until this review ends. " +
  "To keep clips and labels, copy the capture folder and review the copy.";
const ROWS_AROUND = 100; // of the present clip, in the list
const RETRY_MS = 2000;
const TIMEOUT_MS = 10000;

const $ = (id) => document.getElementById(id);
const clips = new Map(); // by number, those that most need a listener first
const drafts = new Map(); // labels that were typed, and left without saving
const unsaved = new Map(); // corrections that the command has not yet confirmed
let shown = []; // numbers; a clip keeps its place once it is checked
let place = 0;
let isSending = false;

const current = () => clips.get(shown[place]);
const stateOf = (clip) => (unsaved.has(clip.number) ? "unsaved" : clip.state);
const labelOf = (clip) => unsaved.get(clip.number)?.text ?? clip.label;
const quoted = (text) => `“${text}”`;

async function ask(path, options) {
  const response = await fetch(path, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => {
    throw new Error("sayso-train does not answer.");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new Error(response.status === 507 ? detail : `sayso-train answered ${response.status}.`);
}

function warn(text) {
  $("problem").textContent = text;
  $("problem").hidden = !text;
}

function showState(element, clip) {
  element.className = stateOf(clip);
  element.textContent = (clip.is_checked && !unsaved.has(clip.number) ? "✓ " : "") + STATES[stateOf(clip)];
}

function reading(clip) {
  const slips = Object.entries(clip.slips).map(([word, meant]) => `${quoted(word)} looks like a slip for ${quoted(meant)}.`);
  if (clip.state === "unchecked") return "This label is the model's own guess, and counts only once you save it.";
  if (slips.length) return slips.join(" ");
  if (clip.due) return `The saved label means ${clip.due}.`;
  if (!clip.label) return "The saved label means no speech, so the right answer is a refusal.";
  const lacking = clip.strange_words.length ? `, which lacks ${clip.strange_words.map(quoted).join(", ")}` : "";
  return `The saved label is outside the grammar${lacking}, so the right answer is a refusal.`;
}

function drawList() {
  const first = Math.max(place - ROWS_AROUND, 0);
  const rows = shown.slice(first, place + ROWS_AROUND).map((number, offset) => {
    const [row, button, text, state] = ["li", "button", "span", "b"].map((name) => document.createElement(name));
    text.textContent = labelOf(clips.get(number)) || "(empty)";
    showState(state, clips.get(number));
    button.ariaCurrent = first + offset === place;
    button.onclick = () => go(first + offset);
    button.append(text, state);
    row.append(button);
    return row;
  });
  $("list").replaceChildren(...rows);
  rows[place - first]?.scrollIntoView({ block: "nearest", container: "nearest" });
  const checked = shown.filter((number) => clips.get(number).is_checked).length;
  const isDone = checked && checked === shown.length && !unsaved.size;
  $("count").textContent = `${checked} of ${shown.length} checked${isDone ? ". All are saved." : ""}`;
}

function draw() {
  const clip = current();
  $("clip").hidden = !clip;
  $("empty").hidden = Boolean(clip);
  drawList();
  if (!clip) return;
  showState($("state"), clip);
  $("prompt").textContent = `${clip.tag} · ${clip.grammar}`;
  $("heard").textContent = clip.heard || "(nothing that fits)";
  const words = clip.spoken && clip.spoken !== clip.heard ? `${quoted(clip.spoken)}. ` : "";
  const sureness = clip.heard ? `${words}Confidence ${clip.confidence.toFixed(2)}. ` : "";
  $("sureness").textContent = sureness + (clip.cause ? `Refused: ${clip.cause}.` : "Accepted.");
  $("reading").textContent = reading(clip);
  $("origin").textContent = `${clip.file}, listed at ${clip.row}`;
  $("agree").disabled = !clip.heard;
  $("undo").hidden = clip.label === clip.listed && clip.state !== "left_out";
}

function play() {
  $("audio").currentTime = 0;
  $("audio").play().catch(() => {}); // a browser plays nothing until the user has pressed something
}

async function loadAudio(clip) {
  URL.revokeObjectURL($("audio").src);
  $("audio").removeAttribute("src");
  $("audio").load();
  try {
    const sound = await (await ask(`clips/${clip.number}/audio`)).blob();
    if (clip.number !== current()?.number) return;
    $("audio").src = URL.createObjectURL(sound);
    if (!unsaved.size && $("problem").textContent !== PRUNED) warn("");
    play();
  } catch (error) {
    if (!unsaved.size) warn(`The clip cannot be played. ${error.message}`);
  }
}

function go(to) {
  place = Math.max(Math.min(to, shown.length - 1), 0);
  draw();
  const clip = current();
  if (!clip) return;
  $("label").value = drafts.get(clip.number) ?? labelOf(clip);
  $("label").focus();
  $("label").select();
  loadAudio(clip);
}

// Sends the corrections one at a time, and goes on trying until each is on the disk.
async function send() {
  if (isSending) return;
  isSending = true;
  while (unsaved.size) {
    const [[number, correction]] = unsaved;
    const request = { method: "PUT", headers: { "Content-Type": "application/json" }, body: JSON.stringify(correction) };
    try {
      for (const clip of await (await ask(`clips/${number}/label`, request)).json()) clips.set(clip.number, clip);
      if (unsaved.get(number) === correction) unsaved.delete(number);
      warn(clips.get(number).is_pruned ? PRUNED : "");
      draw();
    } catch (error) {
      const latest = unsaved.get(number);
      unsaved.delete(number);
      unsaved.set(number, latest); // to the back, so that it holds up no other
      const labels = [...unsaved].map(([other, { text }]) => `${clips.get(other).file}: ${quoted(text)}`);
      warn(`${error.message} This page keeps trying. Not saved: ${labels.join(", ")}`);
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }
  isSending = false;
}

function save(text, { leftOut = false, asHeard = false, goOn = true } = {}) {
  const { number } = current();
  unsaved.set(number, { text: text.toWellFormed?.() ?? text, left_out: leftOut, as_heard: asHeard });
  drafts.delete(number);
  send();
  if (goOn && place + 1 < shown.length) return go(place + 1);
  $("label").value = text;
  draw();
}

function choose() {
  const wanted = {
    errors: (clip) => TO_CHECK.includes(clip.state) && (!clip.is_checked || clip.state === "misspelt"),
    checked: (clip) => clip.is_checked,
    all: () => true,
  }[$("show").value];
  const tag = $("tag").value;
  shown = [...clips.values()].filter((clip) => wanted(clip) && (!tag || clip.tag === tag)).map((clip) => clip.number);
  go(0);
}

$("form").onsubmit = (event) => {
  event.preventDefault();
  save($("label").value);
};
$("label").oninput = () => drafts.set(current().number, $("label").value);
$("label").onkeydown = (event) => {
  if (event.isComposing) return; // these keys choose among Chinese characters
  const actions = { ArrowDown: () => go(place + 1), ArrowUp: () => go(place - 1), Escape: play };
  if (event.shiftKey) actions.Enter = () => $("agree").click();
  if (event.repeat) actions.Enter = () => {}; // a held key must not confirm clips that nobody has heard
  if (!actions[event.key]) return;
  event.preventDefault();
  actions[event.key]();
};
$("agree").onclick = () => save(current().spoken, { asHeard: true });
$("silent").onclick = () => save("");
$("leave").onclick = () => save($("label").value, { leftOut: true });
$("undo").onclick = () => save(current().listed, { goOn: false });
$("show").onchange = $("tag").onchange = choose;
addEventListener("beforeunload", (event) => {
  const isTyped = [...drafts].some(([number, text]) => text !== clips.get(number).label);
  if (unsaved.size || isTyped) event.preventDefault();
});

try {
  for (const clip of await (await ask("clips")).json()) clips.set(clip.number, clip);
  const tags = new Set([...clips.values()].map((clip) => clip.tag));
  $("tag").append(...[...tags].sort().map((tag) => new Option(tag, tag)));
  choose();
} catch (error) {
  warn(`${error.message} Run it again, and open the address that it prints.`);
}
