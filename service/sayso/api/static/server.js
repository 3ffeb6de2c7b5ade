// The routes that the page uses. URLs are relative, so it works under a proxy's path prefix.

const INTERRUPTED = "Listening was interrupted before you had finished: the server stopped, or the audio stalled. Try again.";

const HUNG = "The server has stopped answering. Check that it is running and can be reached, and try again.";
const PROBE_EVERY_MS = 2000;
const PROBE_PATIENCE_MS = 6000;
const ANSWER_PATIENCE_MS = 15000; // for the answer to a start or a finish
const ENTRY_PATIENCE_MS = 90000; // between other messages; the server's timers end any entry sooner

export class KeyRefused extends Error {}

/** Its message may name options as the API does. */
export class BadInput extends Error {}

export function serverDown() {
  throw new Error("The server did not answer. Check that it is running, and try again.");
}

function errorFrom({ code, message }) {
  return ["bad_option", "bad_audio"].includes(code) ? new BadInput(message) : new Error(message);
}

export class Server {
  key = ""; // kept in memory only
  #onAdmitted;

  /** `onAdmitted` is called whenever the server takes the key, or needs none. */
  constructor({ onAdmitted }) {
    this.#onAdmitted = onAdmitted;
  }

  /** Rejects if the server hangs before `signal` aborts. A deadline on the work itself would cut a long file short. */
  watch(signal) {
    return new Promise((_, reject) => {
      let timer;
      const probe = async () => {
        timer = setTimeout(() => reject(new Error(HUNG)), PROBE_PATIENCE_MS);
        await fetch("healthz", { signal, cache: "no-store" }).catch(() => {}); // the work finds a dead server itself
        clearTimeout(timer);
        if (!signal.aborted) timer = setTimeout(probe, PROBE_EVERY_MS);
      };
      timer = setTimeout(probe, PROBE_EVERY_MS);
      signal.addEventListener("abort", () => clearTimeout(timer));
    });
  }

  async models(signal) {
    return (await this.#ask("v1/models", { signal })).data;
  }

  async samples(signal) {
    return JSON.parse(await (await this.sample("samples.json", signal)).text());
  }

  async sample(name, signal) {
    const response = await fetch(`page/samples/${name}`, { signal }).catch(serverDown);
    if (!response.ok) serverDown();
    return new File([await response.blob()], name);
  }

  async recognize(file, options, signal) {
    await file.slice(0, 1).arrayBuffer().catch(() => {
      throw new Error("The browser cannot read that file. It may be a folder, or have changed since you chose it.");
    });
    const body = new FormData();
    for (const [name, value] of Object.entries(options)) body.append(name, value);
    body.append("file", file, "audio");
    return this.#ask("v1/recognize", { method: "POST", body, signal });
  }

  /** One utterance. `final` settles with its result, and `signal` hangs up. */
  stream({ model, ...options }, sampleRate, onPartial, signal) {
    const url = new URL("v1/stream", document.baseURI);
    url.protocol = url.protocol.replace("http", "ws");
    url.search = new URLSearchParams({ model, encoding: "pcm_f32le", sample_rate: sampleRate });
    // The key is a subprotocol, since proxies log URLs.
    const hex = Array.from(new TextEncoder().encode(this.key), (byte) => byte.toString(16).padStart(2, "0")).join("");
    const socket = new WebSocket(url, hex ? ["sayso", `key.${hex}`] : []);
    signal.addEventListener("abort", () => socket.close());

    // Options go in a message: long choices fit there, and a browser can read why one is refused.
    let waiting = [JSON.stringify({ type: "start", ...options })];
    const send = (message) => (waiting ? waiting.push(message) : socket.send(message));
    socket.onopen = () => {
      this.#onAdmitted();
      waiting.forEach((message) => socket.send(message));
      waiting = null;
    };
    let isFinishing = false;
    let timer, giveUpAfter; // one worker can hang while another answers the probes
    const final = new Promise((resolve, reject) => {
      giveUpAfter = (milliseconds) => {
        clearTimeout(timer);
        timer = setTimeout(() => reject(new Error(HUNG)), milliseconds);
      };
      giveUpAfter(ANSWER_PATIENCE_MS);
      socket.onmessage = ({ data }) => {
        if (signal.aborted) return;
        giveUpAfter(isFinishing ? ANSWER_PATIENCE_MS : ENTRY_PATIENCE_MS);
        const { type, ...fields } = JSON.parse(data);
        if (type === "partial") onPartial(fields.text);
        if (type === "final") {
          const isUnasked = fields.reason === "finish" && !isFinishing && fields.status === "no_input";
          if (isUnasked) reject(new Error(INTERRUPTED));
          else resolve(fields);
        }
        if (type === "error") reject(errorFrom(fields.error));
      };
      socket.onclose = () => {
        if (waiting) this.#explainRefusal(model, signal).catch(reject);
        else reject(new Error("The connection to the server was lost. Try again."));
      };
    });
    const finish = () => {
      isFinishing = true;
      giveUpAfter(ANSWER_PATIENCE_MS);
      send(JSON.stringify({ type: "finish" }));
    };
    return { final, send, finish };
  }

  /** A browser hides why an upgrade was refused, so ask over HTTP. Always throws. */
  async #explainRefusal(model, signal) {
    if (!(await this.models(signal)).some(({ id }) => id === model)) {
      throw new Error(`The server no longer has the model ${model}. Reload the page.`);
    }
    throw new Error("The server refused a live stream. It may be full, or behind a proxy that does not pass WebSockets.");
  }

  async #ask(path, request) {
    if (/[^ -~]/.test(this.key)) throw new KeyRefused("That key has characters that no key has. Copy it again.");
    const headers = this.key ? { Authorization: `Bearer ${this.key}` } : {};
    const response = await fetch(path, { ...request, headers, cache: "no-store" }).catch(serverDown);
    if (response.status === 401) {
      throw new KeyRefused(
        this.key ? "The server refused that key. Check it and try again." : "This server needs an API key. Ask its operator for one.",
      );
    }
    const answer = await response.json().catch(() => null);
    if (response.ok || response.status === 400) this.#onAdmitted();
    if (response.ok && answer) return answer;
    throw errorFrom(answer?.error ?? { message: `The server, or a proxy in front of it, answered HTTP ${response.status}.` });
  }
}
