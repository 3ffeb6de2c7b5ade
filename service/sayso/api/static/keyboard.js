// Space talks and Esc cancels, wherever those keys have no other use.

export function bindKeys({ onSpace, onEscape }) {
  // A control that was reached by Tab keeps Space for itself. One that has the focus because it was clicked does not.
  let wasClicked = false;
  const isFree = (target) => {
    if (target.matches("textarea, input:not([type=radio], [type=checkbox])")) return false;
    return wasClicked || target.matches("body, pre, a, [type=radio]:checked");
  };
  const isTalkKey = (event) => event.key === " " && !(event.ctrlKey || event.metaKey || event.altKey) && isFree(event.target);

  document.addEventListener("pointerdown", () => (wasClicked = true));
  document.addEventListener("keydown", (event) => {
    if (event.key === "Tab") wasClicked = false;
    if (event.key === "Escape") onEscape();
    if (!isTalkKey(event)) return;
    event.preventDefault();
    if (!event.repeat) onSpace();
  });
  document.addEventListener("keyup", (event) => isTalkKey(event) && event.preventDefault()); // Firefox clicks on release
}
