// A result in plain words. `asked` is what it answers: {prompt, options}.

import { withToneMarks } from "./pinyin.js";

const DOUBTFUL_BELOW = 0.9; // where docs/ivr.md advises reading an answer back
const MONTHS = "January February March April May June July August September October November December".split(" ");
const SIGNS = { USD: "$", EUR: "€", GBP: "£", CNY: "¥" };

// For each grammar, the form of its values and how a person writes one. A partial result has words, and fits none.
const FORMS = {
  boolean: [/^(true|false)$/, (value) => (value === "true" ? "Yes" : "No")],
  currency: [/^(USD|EUR|GBP|CNY)([\d.]+)$/, (code, amount) => SIGNS[code] + amount],
  date: [/^([\d?]{4})([\d?]{2})([\d?]{2})$/, writeDate],
  time: [/^(\d\d)(\d\d)([aph?])$/, writeTime],
  expiry: [/^(\d\d)(\d\d)$/, (month, year) => `${month}/${year}`],
  phone: [/^(\d+)x(\d+)$/, (number, extension) => `${number} ext. ${extension}`],
};

function writeDate(year, month, day) {
  return [+day, MONTHS[month - 1], year !== "????" && year.replace("??", "’")].filter(Boolean).join(" ");
}

function writeTime(hour, minute, half) {
  return `${half === "h" ? hour : +hour}:${minute}${{ a: " am", p: " pm" }[half] ?? ""}`;
}

export const isDoubtful = ({ confidence }) => confidence < DOUBTFUL_BELOW;
// Rounded down, so that nothing short of certain reads as 100%.
export const percent = (share) => `${Math.floor(share * 100 + 1e-9)}%`;

/** A word as it was said. Grammars write a letter's name as "b.". */
export function writeWord(word, { prompt, options }) {
  if (prompt.language !== "zh") return word.replace(/(?<!\S)([a-z])\.(?!\S)/g, (_, letter) => letter.toUpperCase());
  return withToneMarks(options.tones === "false" ? word.replace(/(?<=[a-z])[0-5]/g, "") : word);
}

/** A result's text as a person would write it. */
export function writeText(text, asked) {
  const { grammar } = asked.prompt;
  if (grammar === "syllables" && /^[a-z0-5 ]+$/.test(text)) return writeWord(text, asked);
  if (!Object.hasOwn(FORMS, grammar)) return text;
  const [form, write] = FORMS[grammar];
  const parts = form.exec(text);
  return parts ? write(...parts.slice(1)) : text;
}

function wrongLength({ cause, heard }, { prompt, options }) {
  const unit = prompt.unit ?? "word";
  if (!options.length) return `That was too ${cause === "too_long" ? "long" : "short"} for this prompt.`;
  const wanted = options.length.replace(/\s*-\s*/g, " to ").replace(/\s*,\s*/g, " or ");
  if (!heard) return `Too ${cause === "too_long" ? "many" : "few"} ${unit}s heard, ${wanted} asked for.`;
  const count = unit === "syllable" || heard.includes(" ") ? heard.split(" ").length : heard.length;
  return `${count} ${unit}${count === 1 ? "" : "s"} heard, ${wanted} asked for.`;
}

function notAllowed(_, { prompt, options }) {
  const limits = [options.pattern && "does not fit the Pattern", options.choices && "is not among the Choices"].filter(Boolean);
  return limits.length ? `That ${limits.join(", or ")}.` : `That is not a valid ${prompt.label.toLowerCase()}.`;
}

function unclear({ alternatives: [best] }, asked) {
  const guess = best ? ` The best guess, ${writeText(best.text, asked)}, is ${percent(best.confidence)} sure.` : "";
  const least = asked.options.min_confidence;
  return (least ? `That is below the Least confidence of ${least}.` : "That was too unclear to accept.") + guess;
}

function ambiguous({ alternatives }, asked) {
  const meanings = new Intl.ListFormat("en", { type: "disjunction" }).format(alternatives.map(({ text }) => writeText(text, asked)));
  return alternatives.length > 1 ? `That could mean ${meanings}.` : "That has more than one meaning.";
}

const REFUSALS = {
  too_short: wrongLength,
  too_long: wrongLength,
  checksum: () => "That number fails the card checksum.",
  not_allowed: notAllowed,
  out_of_grammar: (_, { options }) => (options.phrases ? "That is none of the Phrases." : "That is not an answer to this prompt."),
  unclear,
  ambiguous,
  interrupted: () => "That was interrupted before its end was heard, so it may be only a part.",
};

/** The stage's state, the facts beside it, and a sentence of advice. */
export function verdict(result, asked) {
  const { status, cause, heard, transcript, confidence } = result;
  const facts = [
    result.text && `${percent(confidence)} sure`,
    heard && `Heard ${writeText(heard, asked)}`,
    transcript && `Said “${transcript}”`,
    result.input === "dtmf" && "keyed",
    result.passes > 1 && "listened twice",
  ].filter(Boolean);
  if (status === "no_input") {
    return { state: status, facts, advice: "No speech was heard. Check that the right microphone is on, or that the file is not silent." };
  }
  if (status === "no_match") return { state: status, facts, advice: (REFUSALS[cause] ?? unclear)(result, asked) };
  if (!isDoubtful(result)) return { state: status, facts, advice: "" };
  const what = status === "command" ? "command" : "answer";
  return { state: "doubtful", facts, advice: `This ${what} may be wrong. An IVR should read it back to the caller.` };
}
