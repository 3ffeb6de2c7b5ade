// Runs the tags of one parse, as SISR and Nuance define them. `meaning.py` makes the parse, and describes its form.
(function () {
  // Tags are run by a direct eval inside these, so that a `var` lasts as long as its grammar or its use of a rule.
  // They are made from text, so that a tag sees none of this file's variables.
  const newGrammarScope = new Function("return eval(arguments[0] + '\\n;(function () { return eval(arguments[0]); })');");
  const RULE_SCOPE = `(function () { with (arguments[0]) return function (out, rules, meta, __use) {
    __use.out = () => out;
    __use.setOut = (value) => { out = value; };
    do eval(__use.source); while (__use.advance());
  }; })`;
  const DISALLOWED = Symbol(), DECOY = Symbol();
  const { stringify, parse } = JSON;
  const grammars = new Map();

  // A rule's `out` starts as an object. While it is empty it joins a string as nothing, not as "[object Object]".
  const FRESH = Object.create(Object.prototype, {
    valueOf: { value() { return Object.keys(this).length ? this : ""; }, writable: true },
  });
  // Microsoft's tags call a rule's plain value `_value`.
  Object.defineProperty(Object.prototype, "_value", {
    get() { return this.valueOf(); },
    set(value) { Reflect.defineProperty(Object(this), "_value", { value, enumerable: true, writable: true }); },
  });

  const isObject = (value) => typeof value === "object" && value !== null;
  const isSet = (flag) => Boolean(flag) && flag !== "0";

  function grammarOf(globalSource) {
    if (!grammars.has(globalSource)) {
      const evaluate = newGrammarScope(globalSource);
      const declares = (name) => {
        if (!globalSource || name in globalThis) return false;
        try { evaluate(name); return true; } catch { return false; }
      };
      grammars.set(globalSource, { newRuleScope: evaluate(RULE_SCOPE), declares });
    }
    return grammars.get(globalSource);
  }

  // A rule that set no keys. It has none of a string's properties, which could be taken for keys.
  function keyless(text) {
    const asText = { value: () => text, writable: true };
    return Object.create(Object.create(Object.prototype, { toString: asText, toJSON: asText }));
  }

  function merge(keys, more) {
    for (const [name, value] of Object.entries(more)) {
      keys[name] = isObject(value) && isObject(keys[name]) ? merge(keys[name], value) : value;
    }
    return keys;
  }

  // One use of one rule.
  class Use {
    constructor(entry, node, variables) {
      const words = entry.words.slice(node.start, node.end);
      this.entry = entry;
      this.node = node;
      this.variables = node.variables ? { ...variables, ...node.variables } : variables;
      this.text = words.join(entry.separator);
      this.literal = words.join(" ");
      this.keys = this.value = Object.create(FRESH);
      this.referred = Object.create(null);
      this.rules = Object.create({ latest: () => this.latest?.value });
      this.meta = Object.create({ latest: () => this.latest && { text: this.latest.text }, current: () => ({ text: this.text }) });
      this.tagged = []; // the values that tags gave to the rules referred to
      this.hasTag = false;
      this.at = 0;
    }

    out() { return this.value; }
    setOut(value) { this.value = value; }

    // Takes steps up to the next script. Returns false at the end.
    advance() {
      for (const steps = this.node.steps; this.at < steps.length; ) {
        const step = steps[this.at++];
        if (step.rule !== undefined) {
          this.refer(new Use(this.entry, step, this.variables).run());
          continue;
        }
        this.hasTag = true;
        if (step.source === undefined) {
          this.setOut(step.value);
          continue;
        }
        this.step = step;
        this.source = step.source;
        globalThis.SWI_vars = this.variables;
        return true;
      }
      return false;
    }

    refer(use) {
      const name = use.node.rule;
      this.latest = this.referred[name] = use;
      this.rules[name] = use.value;
      this.meta[name] = { text: use.text };
      if (use.hasTag) this.tagged.push(use.value);
      if (this.node.dialect === "jsgf" && isObject(use.value)) merge(this.keys, use.value);
    }

    // As Nuance's tags see it by its bare name: always an object, which also has the words.
    asObject() {
      const object = (this.object ??= this.hasTag ? Object(this.value) : keyless(this.text));
      const hidden = { SWI_literal: this.literal, SWI_spoken: this.literal };
      if (this.hasTag && object !== this.value) hidden.SWI_meaning = hidden.MEANING = hidden.out = this.value;
      for (const [name, value] of Object.entries(hidden)) {
        if (!Object.keys(object).includes(name)) Reflect.defineProperty(object, name, { value, configurable: true });
      }
      return object;
    }

    // What a name that no tag declared stands for. `$`, `$$` and `$rule` are from the drafts of SISR, and
    // `$return` from Nuance 8.
    lookUp(name) {
      if (typeof name !== "string") return undefined;
      if (name === "$") return this.out();
      if (name === "$$" || name === "$return") return this.latest?.value;
      if (Object.hasOwn(this.keys, name)) return this.keys[name];
      if (name[0] === "$") return this.referred[name.slice(1)]?.value;
      if (name === "SWI_literal" || name === "SWI_spoken") return this.literal;
      const use = this.referred[name] ?? this.referred[name.replace(/^_/, "")]; // Nuance's built-ins are `_digits` and so on
      return use ? use.asObject() : globalThis[name];
    }

    runScripts() {
      const grammar = grammarOf(this.entry.global_sources[this.step.global_source]), hasBareKeys = this.step.has_bare_keys;
      const names = new Proxy(this.referred, {
        has: (_, name) => name !== "eval" && (hasBareKeys || name[0] === "$" || name.startsWith("SWI_")) && !grammar.declares(name),
        get: (_, name) => this.lookUp(name),
        set: (_, name, value) => (name === "$" ? this.setOut(value) : (this.keys[name] = value), true),
      });
      grammar.newRuleScope(names).call(names, this.out(), this.rules, this.meta, this);
    }

    run() {
      if (this.advance()) this.runScripts();
      const { keys } = this, out = this.out(), dialect = this.node.dialect;
      for (const holder of [keys, Object(out)]) {
        if (isSet(holder.SWI_disallow)) throw DISALLOWED;
        if (isSet(holder.SWI_decoy)) throw DECOY;
      }
      const names = Object.keys(keys);
      if (!this.hasTag && dialect === "sisr" && this.latest) this.value = this.latest.value;
      else if (!this.hasTag && !names.length) this.value = this.tagged.length ? this.tagged.at(-1) : this.text;
      else if (out === keys) this.value = names.join() === "_value" ? keys._value : keys;
      else this.value = "SWI_meaning" in keys || (dialect === "nuance" && names.length) ? { ...keys, out } : out;
      this.hasTag ||= this.tagged.length > 0;
      return this;
    }
  }

  function interpret(entry) {
    try {
      return { value: new Use(entry, entry.root, {}).run().value ?? null };
    } catch (error) {
      if (error === DISALLOWED || error === DECOY) return { cause: error === DECOY ? "out_of_grammar" : "not_allowed" };
      throw error;
    }
  }

  // For each source that is not a script: its place, the error, and whether it is the body of a function.
  function check(sources) {
    const run = new Function("eval(arguments[0])");
    const errorOf = (source) => {
      try { run("throw null; " + source); } catch (error) { return error?.message; }
    };
    return sources.flatMap((source, place) => {
      const error = errorOf(source);
      const isBody = Boolean(error?.startsWith("return")) && !errorOf(`(function () {${source}\n})`);
      return error ? [[place, error, isBody]] : [];
    });
  }

  return (request) => {
    const { entry, sources } = parse(request);
    return stringify(entry ? interpret(entry) : check(sources));
  };
})();
