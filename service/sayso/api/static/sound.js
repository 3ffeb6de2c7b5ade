// Audio that the page holds, to draw, play back and save: {samples, rate, seconds}.

const DRAWING_RATE = 22050;
const MAX_DRAWN_SECONDS = 300; // a browser decodes a file whole, and a long one would exhaust a phone

/** Null if the browser cannot decode the file. The server knows more formats, so that is no error. */
export async function decode(file, seconds = 0) {
  if (seconds > MAX_DRAWN_SECONDS) return null;
  try {
    const buffer = await new OfflineAudioContext(1, 1, DRAWING_RATE).decodeAudioData(await file.arrayBuffer());
    const samples = new Float32Array(buffer.length);
    for (let channel = 0; channel < buffer.numberOfChannels; channel++) {
      buffer.getChannelData(channel).forEach((sample, at) => (samples[at] += sample / buffer.numberOfChannels));
    }
    return { samples, rate: DRAWING_RATE, seconds: buffer.duration };
  } catch {
    return null;
  }
}

export function peak(samples) {
  let highest = 0;
  for (let at = 0; at < samples.length; at++) highest = Math.max(highest, Math.abs(samples[at]));
  return highest;
}

export class Tape {
  #store = new Float32Array(0);
  samples = this.#store;

  constructor(rate) {
    this.rate = rate;
  }

  append(block) {
    const length = this.samples.length + block.length;
    if (length > this.#store.length) {
      this.#store = new Float32Array(2 * length);
      this.#store.set(this.samples);
    }
    this.#store.set(block, this.samples.length);
    this.samples = this.#store.subarray(0, length);
  }

  get seconds() {
    return this.samples.length / this.rate;
  }

  /** One channel of 16-bit PCM. Typed arrays are little-endian, as WAV is, on every machine that has a browser. */
  toWav(name) {
    const pcm = Int16Array.from(this.samples, (sample) => Math.round(32767 * Math.max(-1, Math.min(sample, 1))));
    const format = [Uint16Array.of(1, 1), Uint32Array.of(this.rate, 2 * this.rate), Uint16Array.of(2, 16)];
    const parts = ["WAVE", "fmt ", Uint32Array.of(16), ...format, "data", Uint32Array.of(pcm.byteLength), pcm];
    return new File(["RIFF", Uint32Array.of(new Blob(parts).size), ...parts], name, { type: "audio/wav" });
  }
}

export class Player {
  #context;
  #source;

  /** Times are in seconds. */
  play({ samples, rate }, start, end) {
    this.stop();
    const part = samples.subarray(start * rate, end * rate);
    if (!part.length) return;
    this.#context ??= new AudioContext();
    const buffer = new AudioBuffer({ length: part.length, sampleRate: rate });
    buffer.copyToChannel(part, 0);
    this.#source = new AudioBufferSourceNode(this.#context, { buffer });
    this.#source.connect(this.#context.destination);
    this.#source.start();
  }

  stop() {
    this.#source?.stop();
  }
}
