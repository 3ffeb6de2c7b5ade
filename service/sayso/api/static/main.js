// Joins the controls to the microphone, the server and the stage. One job runs at a time.

import { curlLine } from "./curl.js";
import { byId, element, setText } from "./dom.js";
import { bindKeys } from "./keyboard.js";
import { openMicrophone } from "./microphone.js";
import { OptionsForm } from "./options.js";
import { BadInput, KeyRefused, Server } from "./server.js";
import { decode, Tape } from "./sound.js";
import { Stage } from "./stage.js";

const NO_INPUT_MS = 10000; // so that a forgotten page does not keep the microphone
// With these an entry can be complete while the user is only pausing, and a closed microphone would miss the rest.
const LIMITS = ["length", "pattern", "choices"];
const LONGEST_PAUSE_MS = 1500;
const TYPING_PAUSE_MS = 500;
const CLIP_NAMES = { sample: "The sample", recording: "Your recording" };

const server = new Server({ onAdmitted: () => (byId("unlock").hidden = true) });
const stage = new Stage();
const form = new OptionsForm(onOptionsChanged);
let job = new AbortController();
let stopTalking = null; // set while the microphone is wanted
let clip = null; // the last audio: {source: "sample", "recording" or "file", file, sound}; `sound` may be null

const ask = () => ({ prompt: form.prompt, options: form.values({ isUsersFile: clip?.source === "file" }) });
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

function setClip(next) {
  if (next !== clip) stage.stopPlaying();
  clip = next;
  byId("clip").hidden = !clip;
  byId("play").hidden = !clip?.sound;
  byId("save").hidden = clip?.source === "file";
  setText("clip-name", clip ? (CLIP_NAMES[clip.source] ?? clip.file.name) : "");
  showRequest();
}

/** The terminal line names the last audio, or else the prompt's sample, and either can be saved under that name. */
function showRequest() {
  const name = clip?.file.name ?? form.prompt?.sampleFile;
  const canSave = Boolean(name) && clip?.source !== "file";
  const url = new URL("v1/recognize", location.origin + location.pathname).href;
  setText("curl", curlLine(url, ask().options, name ?? "YOUR-FILE.wav", Boolean(server.key)));
  const hint = name ? "Run it in the folder that holds the file." : "Put your file's name in place of YOUR-FILE.wav.";
  setText("curl-hint", server.key ? `First set SAYSO_API_KEY to your key. ${hint}` : hint);
  setText("curl-save", `Save ${name}`);
  byId("curl-save").hidden = !canSave;
  setText("copy", "Copy");
  stage.showPrompt(form.prompt, form.fitsSample);
}

function save() {
  const href = clip ? URL.createObjectURL(clip.file) : `page/samples/${form.prompt.sampleFile}`;
  Object.assign(element("a"), { href, download: clip?.file.name ?? form.prompt.sampleFile }).click();
  pause(60000).then(() => URL.revokeObjectURL(href));
}

function cancel() {
  job.abort();
  stopTalking = null;
  form.clearMarks();
  stage.reset("idle", clip?.sound);
}

/** Ends the job before, and shows this one's failure unless it was cancelled. */
async function run(work) {
  cancel();
  const own = (job = new AbortController());
  try {
    await Promise.race([work(own.signal), server.watch(own.signal)]);
  } catch (error) {
    if (own.signal.aborted) return;
    if (error instanceof KeyRefused) askForKey(error.message);
    else stage.showProblem(error instanceof BadInput ? form.explain(error.message) : error.message, clip?.sound);
  } finally {
    if (own === job) stopTalking = null;
    own.abort();
  }
}

function askForKey(reason) {
  stage.reset("idle", clip?.sound);
  byId("unlock").hidden = false;
  setText("key-problem", reason);
  byId("key").focus();
  byId("key").select();
}

async function loadModels(signal) {
  if (form.prompt) return;
  const [models, samples] = await Promise.all([server.models(signal), server.samples(signal)]);
  if (!models.length) throw new Error("The server has no models. Push one with `sayso models push`, then try again.");
  form.setModels(models, samples);
  showRequest();
}

async function talk(signal) {
  stopTalking = cancel;
  setClip(null);
  stage.reset("opening");
  const [microphone] = await Promise.all([openMicrophone(signal), loadModels(signal)]);
  form.checkFilledIn();
  const asked = ask();
  const timers = { no_input_timeout_ms: NO_INPUT_MS };
  if (LIMITS.some((name) => name in asked.options)) timers.complete_timeout_ms = LONGEST_PAUSE_MS;
  const call = server.stream(
    { ...asked.options, ...timers },
    microphone.sampleRate,
    (text) => stage.showPartial(text, asked),
    signal,
  );
  const tape = new Tape(microphone.sampleRate);
  stage.reset("listening");
  stopTalking = microphone.stop;
  microphone.listen(
    (block) => {
      call.send(block);
      tape.append(block);
      stage.showLive(tape, block);
    },
    () => {
      call.finish();
      stage.setState("working");
    },
  );
  const result = await call.final;
  setClip({ source: "recording", file: tape.toWav("recording.wav"), sound: tape });
  if (JSON.stringify(ask()) === JSON.stringify(asked)) stage.showResult(result, asked, tape);
  else run(recognizeClip); // the options were changed meanwhile
}

async function recognizeClip(signal, delayMs = 0) {
  const heard = clip;
  stage.reset("working", heard.sound);
  await Promise.all([loadModels(signal), delayMs && pause(delayMs)]);
  signal.throwIfAborted();
  form.checkFilledIn();
  const asked = ask();
  const result = await server.recognize(heard.file, asked.options, signal);
  heard.sound ??= await decode(heard.file, result.duration);
  signal.throwIfAborted();
  setClip(heard);
  stage.showResult(result, asked, heard.sound);
}

async function playSample(signal) {
  setClip(null);
  stage.reset("working");
  const file = await server.sample(form.prompt.sampleFile, signal);
  const sound = await decode(file);
  signal.throwIfAborted();
  setClip({ source: "sample", file, sound });
  if (sound) stage.play(sound, 0, sound.seconds);
  await recognizeClip(signal);
}

function takeFile(file) {
  if (!file) return;
  setClip({ source: "file", file, sound: null });
  run(recognizeClip);
}

/** A result never stands beside options that it did not have: the same audio is recognised again. */
function onOptionsChanged({ isNewPrompt, isTyping }) {
  const isSample = !clip || clip.source === "sample";
  setClip(isNewPrompt && isSample ? null : clip); // one prompt's sample is no answer to another
  if (stopTalking) return;
  if (clip) run((signal) => recognizeClip(signal, isTyping ? TYPING_PAUSE_MS : 0));
  else if (form.prompt) cancel();
}

byId("talk").onclick = () => (stopTalking ? stopTalking() : run(talk));
byId("sample").onclick = () => run(playSample);
byId("again").onclick = () => run(recognizeClip);
byId("play").onclick = () => stage.play(clip.sound);
byId("save").onclick = byId("curl-save").onclick = save;
byId("cancel").onclick = () => {
  cancel();
  byId("talk").focus();
};
byId("choose").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => {
  takeFile(target.files[0]);
  target.value = ""; // or the same file could not be chosen again
};

byId("unlock").onsubmit = (event) => {
  event.preventDefault();
  server.key = byId("key").value.trim();
  run(async (signal) => {
    await (form.prompt ? server.models(signal) : loadModels(signal));
    showRequest();
    byId("talk").focus();
    if (clip) await recognizeClip(signal);
  });
};

byId("copy").onclick = async () => {
  try {
    await navigator.clipboard.writeText(byId("curl").textContent);
    setText("copy", "Copied");
  } catch {
    getSelection().selectAllChildren(byId("curl")); // a page on plain HTTP has no clipboard
    setText("copy", "Selected");
  }
};

bindKeys({
  onSpace: () => byId("talk").click(),
  onEscape: () => {
    stage.stopPlaying();
    if (!job.signal.aborted) cancel();
  },
});

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") takeFile(event.dataTransfer.files[0]);
  });
}

showRequest();
run(loadModels);
