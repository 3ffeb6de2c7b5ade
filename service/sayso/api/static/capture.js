// Runs on the audio thread, and hands the microphone's samples to the page in blocks of about 40 ms.

class Capture extends AudioWorkletProcessor {
  block = new Float32Array(Math.round(sampleRate * 0.04));
  filled = 0;

  constructor() {
    super();
    this.port.onmessage = () => this.handOver(true); // the page wants the last samples
  }

  process([[samples = []]]) {
    for (const sample of samples) {
      this.block[this.filled++] = sample;
      if (this.filled === this.block.length) this.handOver(false);
    }
    return true;
  }

  handOver(isLast) {
    this.port.postMessage({ samples: this.block.slice(0, this.filled), isLast });
    this.filled = 0;
  }
}

registerProcessor("capture", Capture);
