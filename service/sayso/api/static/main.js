// Joins the controls to the microphone, the server and the stage. One job runs at a time.

import { curlLine } from "./curl.js";
import { openMicrophone } from "./microphone.js";
import { OptionsForm } from "./options.js";
import { KeyRefused, Server } from "./server.js";
import { decode, Tape } from "./sound.js";
import { byId, Stage } from "./stage.js";

const NO_INPUT_MS = 10000; // so that a forgotten page does not keep the microphone

const server = new Server();
const stage = new Stage();
const form = new OptionsForm(byId("options"), showOptions);
let job = new AbortController();
let stopTalking = null; // set while the microphone is wanted
let fileName = "call.wav";

function showOptions() {
  const url = new URL("v1/recognize", location.origin + location.pathname).href;
  byId("curl").textContent = curlLine(url, form.values, fileName, Boolean(server.key));
  byId("copy").textContent = "Copy";
  stage.invite(form.values.grammar);
}

function cancel() {
  job.abort();
  stopTalking = null;
  stage.reset("idle");
}

/** Ends the job before, and shows this one's failure unless it was cancelled. */
async function run(work) {
  cancel();
  const own = (job = new AbortController());
  try {
    await work(own.signal);
  } catch (error) {
    if (own.signal.aborted) return;
    stage.reset("idle");
    if (error instanceof KeyRefused) askForKey(error.message);
    else stage.showProblem(error.message);
  } finally {
    if (own === job) stopTalking = null;
    own.abort();
  }
}

function askForKey(reason) {
  byId("unlock").hidden = false;
  byId("key-problem").textContent = reason;
  byId("key").focus();
  byId("key").select();
}

async function loadModels(signal) {
  form.setModels(await server.models(signal));
  showOptions();
  if (!form.model) throw new Error("The server has no models. Push one with `sayso models push`, then try again.");
}

async function talk(signal) {
  stopTalking = cancel;
  stage.reset("opening");
  const [microphone] = await Promise.all([openMicrophone(signal), form.model ?? loadModels(signal)]);
  const { encoding, sample_rate, ...options } = form.values; // those two describe files
  const call = server.stream(
    { ...options, no_input_timeout_ms: NO_INPUT_MS },
    microphone.sampleRate,
    (text) => stage.showText(text),
    signal,
  );
  const tape = new Tape(microphone.sampleRate);
  stage.reset("listening", form.model);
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
  stage.showResult(await call.final, tape);
}

function recognize(file) {
  if (!file) return;
  run(async (signal) => {
    fileName = file.name;
    showOptions();
    if (!form.model) await loadModels(signal);
    stage.reset("working", { language: form.model.language, detail: file.name });
    const result = await server.recognize(file, form.values, signal);
    const sound = await decode(file, result.duration);
    if (!signal.aborted) stage.showResult(result, sound);
  });
}

byId("talk").onclick = () => (stopTalking ? stopTalking() : run(talk));
byId("choose").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => {
  recognize(target.files[0]);
  target.value = ""; // or the same file could not be chosen again with other options
};

byId("unlock").onsubmit = (event) => {
  event.preventDefault();
  server.key = byId("key").value.trim();
  run(async (signal) => {
    await loadModels(signal);
    byId("unlock").hidden = true;
    byId("talk").focus();
  });
};

byId("copy").onclick = async () => {
  try {
    await navigator.clipboard.writeText(byId("curl").textContent);
    byId("copy").textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(byId("curl")); // a page on plain HTTP has no clipboard
    byId("copy").textContent = "Selected";
  }
};

document.onkeydown = (event) => {
  if (event.key === "Escape" && !job.signal.aborted) cancel();
  if (event.key === " " && event.target === document.body) {
    event.preventDefault();
    if (!event.repeat) byId("talk").click();
  }
};

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") recognize(event.dataTransfer.files[0]);
  });
}

showOptions();
run(loadModels);
