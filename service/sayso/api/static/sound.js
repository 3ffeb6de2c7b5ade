// Audio that the page holds, to draw and to play back: {samples, rate}.

const DRAWING_RATE = 22050;
const MAX_DRAWN_SECONDS = 300; // a browser decodes a file whole, and a long one would exhaust a phone

/** Null if the browser cannot decode the file. The server knows more formats, so that is no error. */
export async function decode(file, seconds) {
  if (seconds > MAX_DRAWN_SECONDS) return null;
  try {
    const buffer = await new OfflineAudioContext(1, 1, DRAWING_RATE).decodeAudioData(await file.arrayBuffer());
    const samples = new Float32Array(buffer.length);
    for (let channel = 0; channel < buffer.numberOfChannels; channel++) {
      buffer.getChannelData(channel).forEach((sample, at) => (samples[at] += sample / buffer.numberOfChannels));
    }
    return { samples, rate: DRAWING_RATE };
  } catch {
    return null;
  }
}

export function peak(samples) {
  let highest = 0;
  for (const sample of samples) highest = Math.max(highest, Math.abs(sample));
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
