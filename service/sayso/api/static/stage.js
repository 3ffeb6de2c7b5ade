// Shows what is being heard, and then the result. All text goes in as text, never as markup.

import { withToneMarks } from "./pinyin.js";
import { peak, Player } from "./sound.js";

const STATES = {
  idle: ["Ready", "Press Talk and SAY, or drop a recording here."],
  opening: ["Starting", "Waiting for the microphone…"],
  listening: ["Listening", "Speak now. It stops when you do."],
  working: ["Working", "Recognising…"],
  match: ["Match", ""],
  no_match: ["No match", "That did not fit what was asked for, or was too unclear to be sure of."],
  no_input: ["No input", "No speech was heard. Check that the right microphone is on, or that the file is not silent."],
};
const CAUSES = {
  too_short: "That was shorter than the length that was asked for.",
  too_long: "That was longer than the length that was asked for.",
  checksum: "That number fails its checksum.",
  not_allowed: "The pattern or the choices do not allow that.",
  unclear: "That was too unclear to be sure of.",
};
const THINGS_TO_SAY = { digits: "say a number", boolean: "say yes or no", syllables: "say a few syllables" };
const DOUBTFUL_BELOW = 0.8;
const LIVE_SECONDS = 5; // across the waveform while listening
const MARGIN_SECONDS = 0.35; // around the words of a result
const BAR_PIXELS = 4;
const METER_DECIBELS = 60;

export const byId = (id) => document.getElementById(id);
// Rounded down, so that nothing short of certain reads as 100%.
const percent = (share) => `${Math.floor(share * 100 + 1e-9)}%`;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function rated(tag, { confidence }, ...children) {
  const made = element(tag, ...children);
  made.classList.toggle("doubtful", confidence < DOUBTFUL_BELOW);
  made.style.setProperty("--share", percent(confidence));
  return made;
}

export class Stage {
  #player = new Player();
  #toSay = "speak";
  #spell = (text) => text;
  #view = { sound: null, start: 0, end: LIVE_SECONDS, words: [] };

  constructor() {
    new ResizeObserver(() => this.#draw()).observe(byId("wave"));
    byId("play").onclick = () => this.#player.play(this.#view.sound, this.#view.start, this.#view.end);
  }

  /** Clears the last result. `language` decides how text is spelled from now on. */
  reset(state, { language = "", detail = "" } = {}) {
    this.#spell = /^(zh|cmn)\b/i.test(language) ? withToneMarks : (text) => text;
    this.#player.stop();
    this.#view = { sound: null, start: 0, end: LIVE_SECONDS, words: [] };
    byId("findings").hidden = byId("play").hidden = byId("reply").hidden = true;
    byId("problem").textContent = "";
    byId("detail").textContent = detail;
    byId("marks").replaceChildren();
    this.showText("");
    this.setState(state);
    this.#draw();
  }

  invite(grammar) {
    this.#toSay = Object.hasOwn(THINGS_TO_SAY, grammar) ? THINGS_TO_SAY[grammar] : "speak";
    this.setState(byId("stage").dataset.state);
  }

  setState(state) {
    const isLive = state === "opening" || state === "listening";
    byId("stage").dataset.state = state;
    byId("state").textContent = STATES[state][0];
    byId("advice").textContent = byId("text").textContent ? "" : STATES[state][1].replace("SAY", this.#toSay);
    byId("talk").classList.toggle("live", isLive);
    byId("talk-label").textContent = isLive ? "Stop" : "Talk";
    // A screen reader must not read partial results into the open microphone.
    byId("answer").ariaLive = state === "listening" ? "off" : "polite";
  }

  showProblem(message) {
    byId("problem").textContent = message;
  }

  showText(text) {
    byId("text").textContent = this.#spell(text);
    byId("text").style.setProperty("--letters", byId("text").textContent.length || 1);
    this.setState(byId("stage").dataset.state);
  }

  showLive(sound, block) {
    const level = Math.min(Math.max(1 + (20 * Math.log10(peak(block))) / METER_DECIBELS, 0), 1);
    byId("level").style.setProperty("--share", percent(level));
    byId("level").ariaValueNow = Math.round(100 * level);
    const end = Math.max(sound.samples.length / sound.rate, LIVE_SECONDS);
    this.#view = { sound, start: end - LIVE_SECONDS, end, words: [{ start: 0, end: sound.samples.length / sound.rate }] };
    this.#draw();
  }

  showResult(result, sound) {
    const { words, alternatives } = result;
    const duration = sound ? sound.samples.length / sound.rate : result.duration;
    const start = words.length ? Math.max(words[0].start - MARGIN_SECONDS, 0) : 0;
    const end = Math.min(words.length ? words.at(-1).end + MARGIN_SECONDS : Infinity, duration) || LIVE_SECONDS;
    this.#view = { sound, start, end, words };
    this.#draw();

    this.showText(result.text);
    this.setState(result.status);
    if (Object.hasOwn(CAUSES, result.cause)) byId("advice").textContent = CAUSES[result.cause];
    const facts = [
      result.status === "match" && `${percent(result.confidence)} sure`,
      result.heard && `Heard ${this.#spell(result.heard)}`,
      byId("detail").textContent,
    ];
    byId("detail").textContent = facts.filter(Boolean).join(" · ");
    byId("marks").replaceChildren(...words.map((word) => this.#mark(word)));
    byId("words").replaceChildren(...words.map((word) => this.#chip(word)));
    byId("alternatives").replaceChildren(...alternatives.map((one) => rated("li", one, ...this.#caption(one.text, one))));
    byId("json").textContent = JSON.stringify(result, null, 2);
    byId("words-part").hidden = !words.length;
    byId("findings").hidden = !alternatives.length;
    byId("play").hidden = !sound;
    byId("reply").hidden = false;
  }

  #caption(text, { confidence }) {
    return [element("span", this.#spell(text)), element("small", percent(confidence))];
  }

  #mark(word) {
    const { start, end } = this.#view;
    const mark = rated("div", word, this.#spell(word.value));
    mark.style.left = `${(100 * (word.start - start)) / (end - start)}%`;
    mark.style.width = `${(100 * (word.end - word.start)) / (end - start)}%`;
    return mark;
  }

  #chip(word) {
    const { sound } = this.#view;
    const button = element("button", ...this.#caption(word.word, word));
    button.title = `${sound ? "Play " : ""}${word.start.toFixed(2)} to ${word.end.toFixed(2)} s`;
    button.disabled = !sound;
    button.onclick = () => this.#player.play(sound, word.start, word.end);
    return rated("li", word, button);
  }

  #draw() {
    const { sound, start, end, words } = this.#view;
    const count = Math.floor(byId("wave").clientWidth / BAR_PIXELS);
    const time = (bar) => start + ((end - start) * bar) / count;
    const heights = Array.from({ length: count }, (_, bar) =>
      sound ? peak(sound.samples.subarray(time(bar) * sound.rate, time(bar + 1) * sound.rate)) : 0,
    );
    const tallest = Math.max(...heights, 0.05); // so that a quiet room is not drawn as a roar
    const paths = { "quiet-bars": "", "spoken-bars": "" };
    heights.forEach((height, bar) => {
      const middle = time(bar + 0.5);
      const half = 0.001 + 0.95 * (height / tallest) ** 0.7;
      const isSpoken = words.some((word) => word.start <= middle && middle < word.end);
      paths[isSpoken ? "spoken-bars" : "quiet-bars"] += `M${(bar + 0.5) / count} ${-half}V${half}`;
    });
    for (const [id, path] of Object.entries(paths)) byId(id).setAttribute("d", path);
    const isEmpty = !sound && !words.length;
    byId("wave-start").textContent = isEmpty ? "" : `${start.toFixed(1)} s`;
    byId("wave-end").textContent = isEmpty ? "" : `${end.toFixed(1)} s`;
  }
}
