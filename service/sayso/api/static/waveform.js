// Draws a stretch of audio as bars, with its words over them and a line where it is playing.

import { byId } from "./dom.js";
import { peak } from "./sound.js";

const LIVE_SECONDS = 5; // across the waveform while listening
const MARGIN_SECONDS = 0.35; // around the words of a result
const BAR_PIXELS = 4;

export class Waveform {
  #sound = null;
  #spoken = [];
  #playhead = null;
  #frame;
  start = 0; // seconds at the left edge
  end = LIVE_SECONDS;

  constructor() {
    new ResizeObserver(() => this.#draw()).observe(byId("wave"));
  }

  /** `sound` may be null. Each word has a `start`, an `end` and a `mark`, the element that stands over it. */
  show(sound, words = [], seconds = 0) {
    const duration = sound?.seconds ?? seconds;
    const start = words.length ? Math.max(words[0].start - MARGIN_SECONDS, 0) : 0;
    const end = Math.min(words.length ? words.at(-1).end + MARGIN_SECONDS : Infinity, duration) || LIVE_SECONDS;
    this.#set(sound, start, end, words);
    for (const word of words) {
      word.mark.style.left = this.#place(word.start);
      word.mark.style.width = this.#place(start + word.end - word.start);
    }
    byId("marks").replaceChildren(...words.map(({ mark }) => mark));
  }

  showLive(sound) {
    const end = Math.max(sound.seconds, LIVE_SECONDS);
    this.#set(sound, end - LIVE_SECONDS, end, [{ start: 0, end: sound.seconds }]);
  }

  /** Moves the line from one time to the other, starting now. */
  sweep(from, to) {
    this.stopSweep();
    this.#playhead = { from, to, animation: byId("playhead").animate([], 1000 * Math.max(to - from, 0)) };
    this.#aimPlayhead();
  }

  stopSweep() {
    this.#playhead?.animation.cancel();
    this.#playhead = null;
  }

  #place(time) {
    return `${(100 * (time - this.start)) / (this.end - this.start)}%`;
  }

  #aimPlayhead() {
    if (!this.#playhead) return;
    const { from, to, animation } = this.#playhead;
    animation.effect.setKeyframes({ left: [this.#place(from), this.#place(to)] });
  }

  #set(sound, start, end, spoken) {
    [this.#sound, this.start, this.end, this.#spoken] = [sound, start, end, spoken];
    this.#aimPlayhead();
    // Once a frame at most, or a slow device would fall ever further behind the microphone.
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    const [sound, start, end] = [this.#sound, this.start, this.end];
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
      const isSpoken = this.#spoken.some((word) => word.start <= middle && middle < word.end);
      paths[isSpoken ? "spoken-bars" : "quiet-bars"] += `M${(bar + 0.5) / count} ${-half}V${half}`;
    });
    for (const [id, path] of Object.entries(paths)) byId(id).setAttribute("d", path);
    const isEmpty = !sound && !this.#spoken.length;
    byId("wave-start").textContent = isEmpty ? "" : `${start.toFixed(1)} s`;
    byId("wave-end").textContent = isEmpty ? "" : `${end.toFixed(1)} s`;
  }
}
