// The routes that the page uses. URLs are relative, so it works under a proxy's path prefix.

const INTERRUPTED = "Listening was interrupted before you had finished: the server stopped, or the audio stalled. Try again.";

export class KeyRefused extends Error {}

export class Server {
  key = ""; // kept in memory only

  async models(signal) {
    return (await this.#ask("v1/models", { signal })).data;
  }

  recognize(file, options, signal) {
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
    if (this.key) url.searchParams.set("key", this.key);
    const socket = new WebSocket(url);
    signal.addEventListener("abort", () => socket.close());

    // Options go in a message: long choices fit there, and a browser can read why one is refused.
    let waiting = [JSON.stringify({ type: "start", ...options })];
    const send = (message) => (waiting ? waiting.push(message) : socket.send(message));
    socket.onopen = () => {
      waiting.forEach((message) => socket.send(message));
      waiting = null;
    };
    let isFinishing = false;
    const final = new Promise((resolve, reject) => {
      socket.onmessage = ({ data }) => {
        const { type, ...fields } = JSON.parse(data);
        if (type === "partial") onPartial(fields.text);
        if (type === "final") {
          const isUnasked = fields.reason === "finish" && !isFinishing && fields.status !== "match";
          if (isUnasked || fields.cause === "interrupted") reject(new Error(INTERRUPTED));
          else resolve(fields);
        }
        if (type === "error") reject(new Error(fields.error.message));
      };
      socket.onclose = () => {
        if (waiting) this.#explainRefusal(model, signal).catch(reject);
        else reject(new Error("The connection to the server was lost. Try again."));
      };
    });
    const finish = () => {
      isFinishing = true;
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
    const response = await fetch(path, { ...request, headers, cache: "no-store" }).catch(() => {
      throw new Error("The server did not answer. Check that it is running, and try again.");
    });
    if (response.status === 401) {
      throw new KeyRefused(
        this.key ? "The server refused that key. Check it and try again." : "This server needs an API key. Ask its operator for one.",
      );
    }
    const answer = await response.json().catch(() => null);
    if (response.ok && answer) return answer;
    throw new Error(answer?.error?.message ?? `The server, or a proxy in front of it, answered HTTP ${response.status}.`);
  }
}
