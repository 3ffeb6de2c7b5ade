// The choice of language and prompt, and the form of options. The server judges the values, so its rules are not here.

import { byId, element } from "./dom.js";
import { modelLabel, promptsOf } from "./prompts.js";
import { BadInput } from "./server.js";

const STORED = "sayso-form";
const PATTERN_HINTS = { alphanumeric: String.raw`[A-Z]{2}\d{3}`, other: String.raw`07\d{9}` };
// In an error: what the user wrote, in quotes; or a word that may be an option's name, perhaps with a value.
const ERROR_PIECE = /(?<!\w)'.*?'(?!\w)|\b([a-z]\w*)\b(?:=(\w+))?/g;

const optionLabel = (control, value) => [...(control.options ?? [])].find((one) => one.value === value)?.text ?? value;

/** The user's own date, as yyyymmdd. */
function today() {
  const now = new Date();
  return String(now.getFullYear() * 10000 + (now.getMonth() + 1) * 100 + now.getDate());
}

function labelOf(control) {
  const texts = [...control.labels[0].childNodes].filter((node) => node.nodeType === Node.TEXT_NODE);
  return texts.map((node) => node.data).join("").trim();
}

/** A browser may forbid storage, and the page then starts afresh. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

export class OptionsForm {
  #form = byId("options");
  #promptFields = [...byId("prompt-fields").querySelectorAll("[name]")];
  #models = [];
  #samples = {};
  #prompts = [];
  #typed = new Map(); // each prompt's fields, so that the length of a PIN is not asked of a postcode
  prompt = null;

  /** `onChange` is told whether the prompt changed, and whether the user may still be typing. */
  constructor(onChange) {
    this.#form.onsubmit = byId("picker").onsubmit = (event) => event.preventDefault();
    this.#form.oninput = ({ inputType }) => {
      this.#typed.set(this.#key, Object.fromEntries(new FormData(this.#form)));
      onChange({ isTyping: Boolean(inputType) });
    };
    byId("picker").onchange = ({ target }) => {
      if (target === byId("language")) this.#listPrompts();
      else this.#choose(target.value);
      onChange({ isNewPrompt: true });
    };
    addEventListener("pagehide", () => this.prompt && withStorage((storage) => storage.setItem(STORED, this.#saved())));
    this.#choose(null);
  }

  setModels(models, samples) {
    [this.#models, this.#samples] = [models, samples];
    const saved = withStorage((storage) => JSON.parse(storage.getItem(STORED))) ?? { typed: [], shared: {} };
    const chosen = models.some(({ id }) => id === saved.model) ? saved.model : "en";
    const options = models.map((model) => new Option(modelLabel(model), model.id, false, model.id === chosen));
    this.#typed = new Map(saved.typed);
    for (const [name, value] of Object.entries(saved.shared)) this.#form.querySelector(`[name="${name}"]`).value = value;
    byId("language").replaceChildren(...options);
    byId("picker").hidden = false;
    this.#listPrompts(saved.prompt);
  }

  /** Whether the prompt still asks what its sample answers. */
  get fitsSample() {
    const values = this.values();
    return this.#promptFields.every(({ name }) => values[name] === this.prompt?.filledIn[name]);
  }

  /** The options that are filled in, by their names on the wire. Only a user's own file may lack a header. */
  values({ isUsersFile = false } = {}) {
    const fields = [["model", byId("language").value], ["grammar", this.prompt?.grammar ?? ""], ...new FormData(this.#form)];
    if (this.prompt?.grammar === "date") fields.push(["today", today()]);
    const applies = (name) => isUsersFile || !["encoding", "sample_rate"].includes(name);
    // A text of several lines goes as it is, since errors count its lines.
    const tidy = ([name, value]) => [name, value.trim().includes("\n") || name === "srgs" ? value : value.trim()];
    return Object.fromEntries(fields.filter(([name, value]) => value.trim() && applies(name)).map(tidy));
  }

  /** Without its phrases or its grammar a prompt would be sent as one for digits. */
  checkFilledIn() {
    const { grammar, needs } = this.prompt;
    if (!grammar && !this.values()[needs]) throw new BadInput(`${needs} is empty, so nothing could match. Fill it in.`);
  }

  /** Puts the page's labels in place of the API's names, and marks the field at fault. */
  explain(message) {
    const named = [];
    const text = message.replace(ERROR_PIECE, (piece, name, value) => {
      if (name === "grammar") return value ? `the prompt ${this.#promptLabel(value)}` : this.prompt?.grammar ? "prompt" : piece;
      const control = name && this.#form.querySelector(`[name="${name}"]`);
      if (!control || control.disabled) return optionLabel(this.#form.elements.encoding, piece);
      named.push(control);
      return value ? `${labelOf(control)} ${optionLabel(control, value)}` : labelOf(control);
    });
    // An empty field may be named only as the cure, for what the message quotes from another.
    const quoted = message.match(/(?<!\w)'(.+?)(?:\.\.\.)?'(?!\w)/)?.[1];
    const holder = quoted && this.#promptFields.find(({ disabled, value }) => !disabled && value.includes(quoted));
    const faulty = named.find(({ value }) => value.trim()) ?? (holder || named[0]);
    if (faulty) {
      faulty.ariaInvalid = true;
      faulty.closest("details")?.setAttribute("open", "");
    }
    return text;
  }

  clearMarks() {
    for (const control of this.#form.elements) control.ariaInvalid = null;
  }

  get #key() {
    return `${byId("language").value} ${this.prompt?.id}`;
  }

  /** What was chosen and typed, for when the user comes back from another page. */
  #saved() {
    const shared = Object.fromEntries([...this.#form.querySelectorAll("details [name]")].map(({ name, value }) => [name, value]));
    return JSON.stringify({ model: byId("language").value, prompt: this.prompt.id, typed: [...this.#typed], shared });
  }

  #promptLabel(grammar) {
    return this.#prompts.find((prompt) => prompt.grammar === grammar)?.label ?? grammar;
  }

  #listPrompts(wanted) {
    const model = this.#models.find(({ id }) => id === byId("language").value);
    this.#prompts = promptsOf(model, this.#samples);
    const first = this.#prompts.find(({ id }) => id === wanted) ?? this.#prompts.find(({ grammar }) => grammar === model.default_grammar);
    const chip = ({ id, label }) => {
      const radio = Object.assign(element("input"), { type: "radio", name: "prompt", value: id, checked: id === first.id });
      return element("label", radio, label);
    };
    byId("prompts").replaceChildren(...this.#prompts.map(chip));
    byId("prompts").scrollLeft = 0;
    this.#choose(first.id);
  }

  #choose(id) {
    this.prompt = this.#prompts.find((prompt) => prompt.id === id) ?? null;
    const values = this.#typed.get(this.#key) ?? this.prompt?.filledIn ?? {};
    for (const control of this.#promptFields) {
      control.labels[0].hidden = control.disabled = !this.prompt?.fields.includes(control.name);
      if (control.type === "checkbox") control.checked = control.name in values;
      else control.value = values[control.name] ?? "";
    }
    this.#form.elements.pattern.placeholder = PATTERN_HINTS[id] ?? PATTERN_HINTS.other;
  }
}
