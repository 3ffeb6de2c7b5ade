// The form of options. The server judges the values, so its rules are not repeated here.

export class OptionsForm {
  #form;
  #models = [];

  constructor(form, onChange) {
    this.#form = form;
    form.onsubmit = (event) => event.preventDefault();
    form.oninput = ({ target }) => {
      if (target.name === "model") this.#listGrammars(null);
      this.#showWhatApplies();
      onChange();
    };
  }

  /** Keeps what is chosen, if the server still has it. */
  setModels(models) {
    const { model, grammar } = this.#form.elements;
    this.#models = models;
    fill(model, models.map(({ id }) => id), [model.value, "en"]);
    this.#listGrammars(grammar.value);
    this.#showWhatApplies();
  }

  get model() {
    return this.#models.find(({ id }) => id === this.#form.elements.model.value);
  }

  /** The options that are filled in, by their names on the wire. */
  get values() {
    const tidy = (name, value) => (name === "choices" ? value.trim().replace(/\s*[\r\n]\s*/g, ",") : value.trim());
    const fields = [...new FormData(this.#form)].map(([name, value]) => [name, tidy(name, value)]);
    return Object.fromEntries(fields.filter(([, value]) => value));
  }

  #listGrammars(chosen) {
    fill(this.#form.elements.grammar, this.model?.grammars ?? [], [chosen, this.model?.default_grammar]);
  }

  #showWhatApplies() {
    const grammar = this.#form.elements.grammar.value;
    const isKnown = ["digits", "boolean", "syllables"].includes(grammar); // a bundle's own grammar may take anything
    for (const label of this.#form.querySelectorAll("[data-only], [data-except]")) {
      const { only, except } = label.dataset;
      label.hidden = label.control.disabled = only ? isKnown && only !== grammar : except === grammar;
    }
  }
}

function fill(select, names, preferred) {
  select.replaceChildren(...names.map((name) => new Option(name, name)));
  select.value = preferred.find((name) => names.includes(name)) ?? names[0];
}
