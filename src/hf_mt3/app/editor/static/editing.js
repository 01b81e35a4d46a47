// Mending notes, chords and words in the piano roll, by mouse, by touch and by the buttons under it.
import { change, desk, isHeard, on, select } from "./desk.js";
import { $, clamp, countUntil, option } from "./dom.js";
import { barAt, seek } from "./player.js";
import { layout, showDrag } from "./roll.js";
import { GUTTER, LANE } from "./roll-layout.js";

const STEPS_IN_BEAT = 4,
  DRAG_PIXELS = 4,
  END_PIXELS = 7;
const canvas = $("canvas");
const selectedNotes = () => [...desk.selected].sort((a, b) => a - b).map((index) => desk.piece.notes[index]);
const trackOf = (key) => key.split("-").map(Number);

export function setUpEditing() {
  canvas.onpointerdown = press;
  canvas.ondblclick = (event) => event.offsetY > layout().top && !noteAt(event) && !isAdding() && addNote(event);
  // A finger drags the notes that are selected, and otherwise scrolls.
  canvas.addEventListener(
    "touchstart",
    (event) => {
      const { left, top } = canvas.getBoundingClientRect(),
        [{ clientX, clientY }] = event.touches;
      if (desk.selected.has(noteAt({ offsetX: clientX - left, offsetY: clientY - top, pointerType: "touch" })?.index))
        event.preventDefault();
    },
    { passive: false },
  );
  $("#adding").onclick = toggleAdding;
  $("#give").onchange = ({ target }) => {
    const track = trackOf(target.value);
    changeSelected("give_notes", () => ({ track }));
    target.value = "";
  };
  on("piece", listTracks);
  on("piece selection", () => {
    $("#selection").disabled = !desk.selected.size;
    $("#count").textContent = desk.selected.size ? `${desk.selected.size} selected` : "";
  });
}

const isAdding = () => $("#adding").ariaPressed === "true";
export const toggleAdding = () => {
  $("#adding").ariaPressed = String(!isAdding());
};
export const selectAll = () => select(desk.piece.notes.filter((note) => isHeard(note.track)).map((note) => note.index));
export const deleteNotes = () => changeSelected("delete_notes");

// By steps of the grid, and by semitones. A drum goes to the next row.
export function nudge({ steps = 0, semitones = 0, longer = 0 }) {
  changeSelected("move_notes", ([first]) => ({
    seconds: steps && stepTime(Math.round(stepAt(first.onset)) + steps) - first.onset,
    longer: longer && stepTime(Math.round(stepAt(first.offset)) + longer) - first.offset,
    semitones: first.track.isDrums ? nextDrum(first.pitch, Math.sign(semitones)) - first.pitch : semitones,
  }));
}

function nextDrum(pitch, direction) {
  const pitches = desk.piece.drums.map(([drum]) => drum);
  return pitches[pitches.indexOf(pitch) + direction] ?? pitch;
}

function changeSelected(kind, describe = () => ({})) {
  return change(kind, () => (desk.selected.size ? { notes: [...desk.selected], ...describe(selectedNotes()) } : null));
}

function stepAt(seconds) {
  const { beats } = desk.piece,
    beat = clamp(countUntil(beats, (time) => time > seconds) - 1, 0, beats.length - 2);
  return STEPS_IN_BEAT * (beat + (seconds - beats[beat]) / (beats[beat + 1] - beats[beat]));
}

function stepTime(step) {
  const { beats } = desk.piece,
    beat = clamp(Math.floor(step / STEPS_IN_BEAT), 0, beats.length - 2);
  return beats[beat] + (step / STEPS_IN_BEAT - beat) * (beats[beat + 1] - beats[beat]);
}

function listTracks() {
  const [target, { tracks }] = [$("#target").value, desk.piece];
  const pitched = tracks.filter((track) => !track.isDrums).map((track) => option(track.key, track.name));
  $("#target").replaceChildren(...(pitched.length ? pitched : [option("0-0", "Piano")]));
  if (tracks.some((track) => track.key === target)) $("#target").value = target;
  const parts = tracks.filter(({ id }) => id[0] === 0).map(({ id }) => id[1] + 1);
  const choices = [
    ...tracks.map((track) => option(track.key, track.name)),
    option(`0-${Math.max(0, ...parts)}`, "A new track"),
  ];
  $("#give").replaceChildren(option("", "Give to…"), ...choices);
}

// Of several that lie there, a selected one, or else the shortest. A muted track's notes are out of reach.
function noteAt({ offsetX: x, offsetY: y, pointerType }) {
  const within = (reach) =>
    layout()
      .notesIn(x - reach, y - reach, x + reach, y + reach)
      .filter((note) => isHeard(note.track));
  const notes = within(0).length ? within(0) : within(pointerType === "touch" ? 8 : 2);
  const rank = (note) => note.offset - note.onset - 1000 * desk.selected.has(note.index);
  return notes.sort((a, b) => rank(a) - rank(b))[0];
}

function press(event) {
  const view = layout(),
    { offsetX: x, offsetY: y } = event;
  if (event.button || x < GUTTER) return;
  const lane = view.lanes[Math.floor(y / LANE)],
    note = lane ? null : noteAt(event);
  if (lane)
    return follow(
      event,
      () => null,
      () => (lane === "bars" ? seek(view.seconds(x)) : type(lane, view.seconds(x), event)),
    );
  if (note && event.shiftKey) return select(desk.selected.symmetricDifference(new Set([note.index])));
  if (note) return grab(note, event);
  const before = event.shiftKey ? [...desk.selected] : [];
  follow(
    event,
    (toX, toY) => {
      const [left, top, right, bottom] = [Math.min(x, toX), Math.min(y, toY), Math.max(x, toX), Math.max(y, toY)];
      select([
        ...before,
        ...layout()
          .notesIn(left, top, right, bottom)
          .filter((it) => isHeard(it.track))
          .map((it) => it.index),
      ]);
      return { box: [left, top, right - left, bottom - top] };
    },
    () => (isAdding() ? addNote(event) : select(before)),
  );
}

function grab(note, event) {
  const view = layout(),
    [left, , width] = view.box(note);
  const isEnd = !note.track.isDrums && left + width - event.offsetX < Math.min(END_PIXELS, width / 3);
  const wasSelected = desk.selected.has(note.index);
  if (!wasSelected) select([note.index]);
  if (!wasSelected && event.pointerType === "touch") return;
  follow(
    event,
    (x, y) => {
      const row = layout().rowAt(y),
        edge = isEnd ? note.offset : note.onset;
      let moved = Math.abs(x - event.offsetX) < DRAG_PIXELS ? 0 : layout().seconds(x) - view.seconds(event.offsetX);
      if (moved && desk.piece.isQuantized) moved = stepTime(Math.round(stepAt(edge + moved))) - edge;
      const semitones = isEnd || row.isDrum !== note.track.isDrums ? 0 : row.pitch - note.pitch;
      const [seconds, longer] = isEnd ? [0, moved] : [moved, 0];
      return {
        preview: (it) => ({
          ...it,
          onset: it.onset + seconds,
          offset: it.offset + seconds + longer,
          pitch: it.pitch + semitones,
        }),
        drop: () => changeSelected("move_notes", () => ({ seconds, semitones, longer })),
      };
    },
    () => select([note.index]),
  );
}

// Follows the pointer until it is lifted. `dragged` says what to show and to do, and `clicked` runs if it did not move.
function follow(start, dragged, clicked) {
  let drag = null;
  canvas.setPointerCapture(start.pointerId);
  canvas.onpointermove = ({ offsetX: x, offsetY: y }) => {
    if (drag || Math.hypot(x - start.offsetX, y - start.offsetY) > DRAG_PIXELS) showDrag((drag = dragged(x, y)));
  };
  canvas.onpointerup = canvas.onpointercancel = async ({ type }) => {
    canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
    if (type === "pointerup") await (drag ? drag.drop?.() : clicked());
    showDrag(null);
  };
}

function addNote({ offsetX: x, offsetY: y }) {
  const { isDrum, pitch } = layout().rowAt(y),
    step = Math.floor(stepAt(layout().seconds(x)) + 0.25);
  const track = isDrum ? desk.piece.tracks.find((it) => it.isDrums).id : trackOf($("#target").value);
  change("add_note", () => ({ onset: Math.max(0, stepTime(step)), offset: stepTime(step + 2), pitch, track }));
}

// Retypes the chord or the word at a time. Where there is none, a chord gets its bar, and a word its beat.
function type(lane, seconds, { offsetX }) {
  const [field, spans, bar] = [$("#typing"), desk.piece[lane], barAt(seconds)];
  const [before, after] = [
    spans.findLast((span) => span[1] <= seconds)?.[1] ?? 0,
    spans.find((span) => span[0] > seconds)?.[0] ?? Infinity,
  ];
  const step = Math.floor(stepAt(seconds)),
    free = lane === "chords" ? [bar.start, bar.end] : [stepTime(step), stepTime(step + STEPS_IN_BEAT)];
  const [start, end, text] = spans.find((span) => span[0] <= seconds && seconds < span[1]) ?? [
    Math.max(before, free[0]),
    Math.min(after, free[1]),
    "",
  ];
  Object.assign(field, {
    hidden: false,
    value: text,
    ariaLabel: lane === "chords" ? "Chord" : "Word",
    ariaInvalid: "false",
  });
  Object.assign(field.style, {
    left: `${Math.min(offsetX, canvas.clientWidth - field.offsetWidth)}px`,
    top: `${LANE * layout().lanes.indexOf(lane)}px`,
  });
  const close = () => Object.assign(field, { onblur: null, hidden: true });
  const commit = async () => {
    const typed = field.value.trim();
    close();
    if (typed !== text)
      await change(lane === "chords" ? "type_chord" : "type_word", () => ({ start, end, text: typed }));
  };
  field.onkeydown = ({ key }) => {
    if (key === "Enter") commit();
    if (key === "Escape") close();
    if (field.hidden) $("#roll").focus({ preventScroll: true });
  };
  setTimeout(() => {
    // After the click has given the focus to the roll.
    field.focus();
    field.select();
    field.onblur = commit;
  });
}
