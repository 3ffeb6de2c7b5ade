// Shows the prompt, what is being heard, and then the result.

import { byId, element, setText } from "./dom.js";
import { peak, Player } from "./sound.js";
import { Waveform } from "./waveform.js";
import { isDoubtful, percent, verdict, writeText, writeWord } from "./wording.js";

const STATES = {
  idle: "Ready",
  opening: "Starting",
  listening: "Listening",
  working: "Working",
  failed: "No result",
  match: "Match",
  command: "Command",
  doubtful: "Doubtful",
  no_match: "No match",
  no_input: "No input",
};
const ADVICE = { opening: "Waiting for the microphone…", listening: "Speak now. It stops when you do.", working: "Recognising…" };
const SLOW_MS = 8000;
const METER_DECIBELS = 60;

function rated(tag, guess, ...children) {
  const made = element(tag, ...children);
  made.classList.toggle("doubtful", isDoubtful(guess));
  made.style.setProperty("--share", percent(guess.confidence));
  return made;
}

const ruler = element("canvas").getContext("2d");

/** In ems. The page's digits all have the width of a 0. */
function widthOf(text, { fontWeight, fontFamily }) {
  ruler.font = `${fontWeight} 100px ${fontFamily}`;
  return ruler.measureText(text.replace(/\d/g, "0")).width / 100;
}

export class Stage {
  #player = new Player();
  #waveform = new Waveform();
  #invitation = "";
  #slowTimer;

  showPrompt(prompt, fitsSample) {
    setText("question", prompt?.question ?? "");
    byId("sample").hidden = !prompt?.sampleFile;
    this.#invitation = prompt?.example && fitsSample
      ? `Press Talk and say something like “${prompt.example}”.`
      : "Press Talk and speak, or drop a recording here.";
    if (byId("stage").dataset.state === "idle") this.setState("idle");
  }

  /** Clears the last result, and leaves only the waveform of `sound`. */
  reset(state, sound = null) {
    byId("findings").hidden = byId("reply").hidden = true;
    for (const id of ["problem", "detail", "raw"]) setText(id, "");
    this.#showText("");
    this.setState(state);
    this.#waveform.show(sound);
  }

  setState(state, advice = state === "idle" ? this.#invitation : ADVICE[state]) {
    const isLive = state === "opening" || state === "listening";
    byId("stage").dataset.state = state;
    setText("state", STATES[state]);
    setText("advice", advice ?? "");
    this.#recap(byId("text").textContent || (state === "no_match" && advice));
    byId("talk").classList.toggle("live", isLive);
    setText("talk-label", isLive ? "Stop" : "Talk");
    // A screen reader must not read partial results into the open microphone.
    byId("answer").ariaLive = state === "listening" ? "off" : "polite";
    byId("cancel").hidden = true;
    clearTimeout(this.#slowTimer);
    if (state === "working") this.#slowTimer = setTimeout(() => this.#showSlow(), SLOW_MS);
  }

  showProblem(message, sound) {
    this.reset("failed", sound);
    setText("problem", message);
    this.#recap(message);
  }

  showPartial(text, asked) {
    this.#showText(writeText(text, asked));
    setText("advice", "");
  }

  showLive(sound, block) {
    const level = Math.min(Math.max(1 + (20 * Math.log10(peak(block))) / METER_DECIBELS, 0), 1);
    byId("level").style.setProperty("--share", percent(level));
    byId("level").ariaValueNow = Math.round(100 * level);
    this.#waveform.showLive(sound);
  }

  showResult(result, asked, sound) {
    const { text, words, alternatives, meaning } = result;
    const { state, facts, advice } = verdict(result, asked);
    const written = result.status === "command" ? text : writeText(text, asked);
    this.#showText(written);
    this.setState(state, advice);
    setText("detail", facts.join(" · "));
    const received = meaning ?? (written === text ? null : text);
    const field = meaning === null ? "text" : "meaning";
    setText("raw", received === null ? "" : `"${field}": ${JSON.stringify(received)}`);

    // Over digits and letters stands the word's part of the text, and over others the word.
    const caption = ({ word, value }) => writeWord(/^[\dA-Z]+$/.test(value) && asked.prompt.unit ? value : word, asked);
    const marked = words.map((word) => ({ ...word, mark: rated("div", word, element("span", caption(word))) }));
    this.#waveform.show(sound, marked, result.duration);
    byId("words").replaceChildren(...words.map((word) => this.#chip(word, asked, sound)));
    const row = (guess) => rated("li", guess, element("span", writeText(guess.text, asked)), element("small", percent(guess.confidence)));
    byId("alternatives").replaceChildren(...alternatives.map(row));
    setText("alternatives-title", result.cause === "ambiguous" ? "Possible meanings" : "Best guesses");
    setText("json", JSON.stringify(result, null, 2));
    byId("words-part").hidden = !words.length;
    byId("alternatives-part").hidden = alternatives.length <= (text ? 1 : 0); // a lone guess would repeat the answer
    byId("findings").hidden = byId("words-part").hidden && byId("alternatives-part").hidden;
    byId("reply").hidden = false;
  }

  /** Times are in seconds. By default it plays what the waveform shows. */
  play(sound, start = this.#waveform.start, end = this.#waveform.end) {
    this.#player.play(sound, start, end);
    this.#waveform.sweep(start, end);
  }

  stopPlaying() {
    this.#player.stop();
    this.#waveform.stopSweep();
  }

  /** On a phone the stage is out of sight while an option is changed, so the form repeats its outcome. */
  #recap(outcome) {
    setText("recap", [byId("state").textContent, outcome].filter(Boolean).join(": "));
  }

  #showSlow() {
    setText("advice", "The server has not answered yet. It may be busy or stuck, or the audio may be long.");
    byId("cancel").hidden = false;
  }

  #showText(text) {
    setText("text", text);
    byId("text").style.setProperty("--ems", widthOf(text, getComputedStyle(byId("text"))) || 1);
  }

  #chip(word, asked, sound) {
    const button = element(
      "button",
      element("span", writeWord(word.word, asked)),
      element("small", percent(word.confidence)),
      element("time", `${word.start.toFixed(2)}–${word.end.toFixed(2)} s`),
    );
    button.disabled = !sound;
    button.onclick = () => this.play(sound, word.start, word.end);
    return rated("li", word, button);
  }
}
