const MARKS = { 1: "\u0304", 2: "\u0301", 3: "\u030c", 4: "\u0300" }; // the neutral tone has none

/** "nv3 hai2" becomes "nǚ hái". Digit strings are left as they are. */
export function withToneMarks(text) {
  return text.replace(/([a-z]+)([0-5]?)/g, (_, letters, tone) => {
    const syllable = letters.replace("v", "ü");
    // The mark goes on a or e, on the o of ou, or else on the last vowel. A hum such as ng has only its nasal.
    const bearer = /[ae]|o(?=u)/.exec(syllable) ?? /[iouü](?![iouü])/.exec(syllable) ?? /[mn]/.exec(syllable);
    const cut = bearer ? bearer.index + 1 : syllable.length;
    return (syllable.slice(0, cut) + (MARKS[tone] ?? "") + syllable.slice(cut)).normalize();
  });
}
