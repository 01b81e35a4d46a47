// Puts the page together, and gives each key its action.
import { change, connect, desk, on, select } from "./desk.js";
import { $, make, say } from "./dom.js";
import { deleteNotes, nudge, selectAll, setUpEditing, toggleAdding } from "./editing.js";
import { setUpExporting } from "./exporting.js";
import { setUpOpening } from "./opening.js";
import { changeSpeed, playOrPause, seek, seekByBar, setUpPlayer, toggleLoop } from "./player.js";
import { setUpRoll } from "./roll.js";
import { setUpBars, setUpTracks } from "./tracks.js";

const KEYS = {
  " ": playOrPause,
  Home: () => seek(0),
  ",": () => seekByBar(-1),
  ".": () => seekByBar(1),
  "[": () => changeSpeed(-1),
  "]": () => changeSpeed(1),
  l: toggleLoop,
  a: toggleAdding,
  Escape: () => select([]),
  "Ctrl+a": selectAll,
  "Ctrl+z": () => change("undo"),
  "Ctrl+Shift+z": () => change("redo"),
  "Ctrl+y": () => change("redo"),
};
const SELECTION_KEYS = {
  Delete: deleteNotes,
  Backspace: deleteNotes,
  ArrowUp: () => nudge({ semitones: 1 }),
  ArrowDown: () => nudge({ semitones: -1 }),
  "Shift+ArrowUp": () => nudge({ semitones: 12 }),
  "Shift+ArrowDown": () => nudge({ semitones: -12 }),
  ArrowLeft: () => nudge({ steps: -1 }),
  ArrowRight: () => nudge({ steps: 1 }),
  "Shift+ArrowLeft": () => nudge({ longer: -1 }),
  "Shift+ArrowRight": () => nudge({ longer: 1 }),
};

function pressKey(event) {
  const { key, target } = event,
    isCommand = event.metaKey || (event.ctrlKey && !event.altKey);
  const name =
    (isCommand ? "Ctrl+" : "") + (event.shiftKey ? "Shift+" : "") + (key.length === 1 ? key.toLowerCase() : key);
  const isTheControls =
    target.matches("input:not([type]), input[type=number]") ||
    (target.matches("select") && !isCommand) ||
    (target.matches("input[type=range]") && key.length > 1) ||
    (target.matches("button:focus-visible, summary, input[type=checkbox]") && key === " ");
  const action = KEYS[name] ?? (desk.selected.size && !$("#notes").hidden ? SELECTION_KEYS[name] : null);
  if (!desk.piece || !action || isTheControls) return;
  event.preventDefault();
  action();
}

on("song", () => {
  $("#piece").hidden = $("#opening").open = false;
  scrollTo(0, 0);
});
on("piece", () => {
  const { name, summary, warnings } = desk.piece;
  [$("#name").textContent, $("#status").textContent] = [name, summary];
  $("#warnings").replaceChildren(...warnings.map((textContent) => make("li", { textContent })));
  for (const step of ["undo", "redo"]) $(`#${step}`).disabled = !desk.can[step];
});
for (const step of ["undo", "redo"]) $(`#${step}`).onclick = () => change(step);
for (const button of document.querySelectorAll("[data-key]")) button.onclick = SELECTION_KEYS[button.dataset.key];
$("#message button").onclick = () => say();
document.onkeydown = pressKey;

const menus = await (await fetch("api/menus")).json();
setUpOpening(menus);
setUpExporting();
setUpPlayer();
setUpRoll();
setUpEditing();
setUpTracks(menus.programs);
setUpBars();
await connect();
document.body.dataset.ready = "";
