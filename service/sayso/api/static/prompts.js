// The kinds of prompt that the page offers, and which of them a model can take.

import { withToneMarks } from "./pinyin.js";

const LIMITS = ["length", "pattern", "choices"];
// `fields` are the form's that apply. `needs` is one that must be filled in. `unit` is what a length counts.
const KINDS = {
  digits: { label: "Digits", grammar: "digits", fields: [...LIMITS, "checksum"], unit: "digit" },
  syllables: { label: "Syllables", grammar: "syllables", fields: ["length", "choices", "tones"], unit: "syllable" },
  menu: { label: "Menu", needs: "phrases" },
  boolean: { label: "Yes or no", grammar: "boolean" },
  date: { label: "Date", grammar: "date", fields: ["date_order"] },
  currency: { label: "Amount", grammar: "currency" },
  alphanumeric: { label: "Letters", grammar: "alphanumeric", fields: LIMITS, unit: "character" },
  commands: { label: "Commands", grammar: "digits", needs: "commands", fields: ["length"], unit: "digit" },
  time: { label: "Time", grammar: "time" },
  number: { label: "Number", grammar: "number" },
  expiry: { label: "Card expiry", grammar: "expiry" },
  phone: { label: "Phone", grammar: "phone", fields: LIMITS, unit: "digit" },
  srgs: { label: "SRGS", needs: "srgs" },
  speech: { label: "Any speech", grammar: "speech" },
};
const ANY_FIELD = [...LIMITS, "checksum", "tones"]; // a bundle's own grammar may take any

/** "en" for en-GB. */
export const languageOf = (model) => model.language.toLowerCase().split("-")[0].replace("cmn", "zh");

/** "Mandarin" for a shipped model, and "bank (Mandarin)" for one with a name of its own. */
export function modelLabel(model) {
  const code = languageOf(model);
  const names = new Intl.DisplayNames("en", { type: "language" });
  const language = code === "zh" ? "Mandarin" : /^[a-z]{2,3}$/.test(code) ? names.of(code) : code;
  return model.id === code ? language : `${model.id} (${language})`;
}

/** `samples` is samples.json. A prompt that needs a field filled in is offered only with a sample that fills it. */
export function promptsOf(model, samples) {
  const language = languageOf(model);
  const grammars = [...model.grammars, ...model.builtin_grammars];
  const prompts = [];
  for (const [id, kind] of Object.entries(KINDS)) {
    const sample = samples[language]?.[id];
    if ((kind.grammar && !grammars.includes(kind.grammar)) || (kind.needs && !(model.takes_words && sample))) continue;
    prompts.push({
      ...kind,
      id,
      language,
      question: sample?.question ?? kind.label,
      example: sample && (language === "zh" ? withToneMarks(sample.answer) : sample.answer),
      sampleFile: sample && `${language}-${id}.mp3`,
      filledIn: sample?.fields ?? {},
      fields: [...(kind.fields ?? []), kind.needs],
    });
  }
  for (const grammar of grammars.filter((name) => !prompts.some((prompt) => prompt.grammar === name))) {
    prompts.push({ id: `own ${grammar}`, label: grammar, grammar, language, question: grammar, filledIn: {}, fields: ANY_FIELD });
  }
  return prompts.map((prompt) => ({ ...prompt, fields: [...prompt.fields, model.takes_words && "commands"] }));
}
