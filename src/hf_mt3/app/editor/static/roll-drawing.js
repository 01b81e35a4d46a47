// Draws the visible part of the piano roll.
import { desk, isHeard } from "./desk.js";
import { GUTTER, LANE } from "./roll-layout.js";

const BLACK_KEYS = [1, 3, 6, 8, 10],
  FAINTEST = 0.25;

// `drag` is what the pointer is doing: a `box` that selects, or a `preview` that gives a selected note's new place.
export function drawRoll(canvas, layout, { playhead, loop, drag }) {
  const { width, height, piece } = layout,
    ratio = devicePixelRatio,
    style = getComputedStyle(canvas);
  if (canvas.width !== Math.round(width * ratio) || canvas.height !== Math.round(height * ratio)) {
    Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  }
  const names = ["panel", "shade", "line", "text", "quiet", "accent", "playhead"];
  const colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
  const pen = Object.assign(canvas.getContext("2d"), { font: "11px system-ui", textBaseline: "middle" });
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  const fill = (colour, box, globalAlpha = 1) =>
    Object.assign(pen, { fillStyle: colours[colour] ?? colour, globalAlpha }).fillRect(...box);
  const write = (colour, text, x, y) =>
    Object.assign(pen, { fillStyle: colours[colour], globalAlpha: 1 }).fillText(text, x, y);
  const outline = (colour, box) =>
    Object.assign(pen, { strokeStyle: colours[colour], globalAlpha: 1 }).strokeRect(...box);
  const paint = { fill, write, outline, widthOf: (text) => pen.measureText(text).width };

  fill("panel", [0, 0, width, height]);
  drawGrid(layout, paint);
  if (loop) fill("accent", [layout.x(loop.start), 0, layout.x(loop.end) - layout.x(loop.start), height], 0.1);
  drawNotes(layout, paint, drag?.preview);
  if (drag?.box) fill("accent", drag.box, 0.2);
  drawRowNames(layout, paint);

  fill("shade", [0, 0, width, layout.top]);
  drawBarNumbers(layout, paint);
  drawLane(layout, paint, "chords", piece.chords);
  if (layout.lanes.includes("lyrics")) drawLane(layout, paint, "lyrics", piece.lyrics);
  fill("shade", [0, 0, GUTTER, layout.top]);
  layout.lanes.forEach((lane, place) =>
    write("quiet", { bars: "Bar", chords: "Chord", lyrics: "Words" }[lane], 4, (place + 0.5) * LANE),
  );
  fill("line", [0, layout.top - 1, width, 1]);
  if (layout.x(playhead) >= GUTTER) fill("playhead", [layout.x(playhead) - 1, 0, 2, height]);
}

function drawGrid(layout, { fill }) {
  const { piece, width, height } = layout;
  for (let pitch = layout.lowest; pitch <= layout.highest; pitch++) {
    const [y, row] = layout.rowOf(pitch, false);
    if (BLACK_KEYS.includes(pitch % 12)) fill("shade", [0, y, width, row]);
  }
  for (const [pitch] of piece.drums) fill("line", [0, layout.rowOf(pitch, true)[0], width, 1], 0.6);
  const isVisible = (x) => x >= GUTTER && x < width;
  if ((piece.beats[1] - piece.beats[0]) * layout.pixelsPerSecond > 10) {
    piece.beats
      .map((beat) => layout.x(beat))
      .filter(isVisible)
      .forEach((x) => fill("line", [x, 0, 1, height], 0.4));
  }
  piece.bars
    .map((bar) => layout.x(bar.start))
    .filter(isVisible)
    .forEach((x) => fill("line", [x, 0, 1, height]));
}

function drawNotes(layout, { fill, outline }, preview) {
  const [heard, selected] = [new Set(layout.piece.tracks.filter(isHeard)), []];
  for (const note of layout.notesIn(GUTTER, 0, layout.width, layout.height)) {
    const opacity = heard.has(note.track) ? FAINTEST + (1 - FAINTEST) * note.confidence ** 2 : 0.1;
    if (!desk.selected.has(note.index)) fill(colourOf(note.track), layout.box(note), opacity);
  }
  for (const index of desk.selected) selected.push(layout.piece.notes[index]);
  for (const note of selected.map(preview ?? ((same) => same))) {
    fill(colourOf(note.track), layout.box(note));
    outline("text", layout.box(note));
  }
}

const colourOf = (track) => (track.isDrums ? "quiet" : track.colour);

function drawRowNames(layout, { fill, write }) {
  fill("shade", [0, 0, GUTTER, layout.height]);
  const name = (text, [y, row]) => write("quiet", text, 4, y + row / 2);
  for (let pitch = 12 * Math.ceil(layout.lowest / 12); pitch <= layout.highest; pitch += 12)
    name(`C${pitch / 12 - 1}`, layout.rowOf(pitch, false));
  for (const [pitch, text] of layout.piece.drums) name(text, layout.rowOf(pitch, true));
}

function drawBarNumbers(layout, { write, widthOf }) {
  const { bars, sections } = layout.piece;
  const marks = new Map(
    sections.length > 1 ? sections.map(([start, , name]) => [bars.find((bar) => bar.start > start - 0.1), name]) : [],
  );
  let free = -Infinity;
  for (const bar of bars) {
    const [x, text] = [layout.x(bar.start) + 3, `${bar.number}  ${marks.get(bar) ?? ""}`];
    if (x < free && !marks.has(bar)) continue;
    if (x > 0 && x < layout.width) write(marks.has(bar) ? "accent" : "quiet", text, x, LANE / 2);
    free = x + widthOf(text) + 12;
  }
}

// The one in force stays at the left edge. One that has no room is shown as a dot.
function drawLane(layout, { fill, write, widthOf }, lane, spans) {
  const middle = (layout.lanes.indexOf(lane) + 0.5) * LANE;
  spans.forEach(([start, end, text], place) => {
    if (layout.x(end) <= GUTTER || layout.x(start) > layout.width) return;
    const [x, next] = [Math.max(GUTTER, layout.x(start)) + 3, layout.x(spans[place + 1]?.[0] ?? Infinity)];
    fill("line", [layout.x(start), middle - 7, 1, 14]);
    write("text", x + widthOf(text) <= next ? text : "•", x, middle);
  });
}
