// The microphone, as blocks of samples at whatever rate the browser really runs.

import { serverDown } from "./server.js";

const MAX_RATE = 192000; // the server's limit, which some sound cards pass
const EXPLANATIONS = {
  NotAllowedError: "The microphone was refused. Allow it in this site's settings, beside the address bar, or choose a file.",
  NotFoundError: "No microphone was found. Plug one in, or choose a file.",
  NotReadableError: "The microphone could not be opened. Close any other program that is using it, or choose a file.",
};

/** Call this straight from a press: phones start audio at no other time. `signal` releases the microphone. */
export async function openMicrophone(signal) {
  if (!window.isSecureContext) {
    throw new Error("Browsers give the microphone only to pages on HTTPS or localhost. Open it that way, or choose a file.");
  }
  let context = new AudioContext();
  if (context.sampleRate > MAX_RATE) {
    context.close();
    context = new AudioContext({ sampleRate: 48000 });
  }
  let media;
  const release = () => {
    media?.getTracks().forEach((track) => track.stop());
    if (context.state !== "closed") context.close();
  };
  signal.addEventListener("abort", release);
  await context.audioWorklet.addModule(new URL("capture.js", import.meta.url)).catch(serverDown); // it is fetched
  try {
    signal.throwIfAborted();
    // A browser's own cleaning is made for ears, and clips the quiet starts of words.
    const audio = { channelCount: 1, echoCancellation: false, noiseSuppression: false };
    media = await navigator.mediaDevices.getUserMedia({ audio });
    signal.throwIfAborted();
  } catch (error) {
    release();
    throw new Error(EXPLANATIONS[error.name] ?? `The microphone did not start (${error.message}). Choose a file instead.`);
  }

  const capture = new AudioWorkletNode(context, "capture", { channelCount: 1, channelCountMode: "explicit" });
  context.createMediaStreamSource(media).connect(capture).connect(context.destination); // its output is silence
  context.resume();
  const stop = () => capture.port.postMessage("flush");
  media.getAudioTracks()[0].onended = stop; // unplugged
  return {
    sampleRate: context.sampleRate,
    stop,
    /** Blocks wait in the port until this is called, so none is lost. */
    listen(onBlock, onEnd) {
      capture.port.onmessage = ({ data }) => {
        if (signal.aborted) return;
        onBlock(data.samples);
        if (!data.isLast) return;
        capture.port.onmessage = null;
        release();
        onEnd();
      };
    },
  };
}
