// The piano roll's view: its zoom, its scrolling, and when it is drawn.
import { desk, on } from "./desk.js";
import { $, clamp } from "./dom.js";
import { audio, loop } from "./player.js";
import { drawRoll } from "./roll-drawing.js";
import { GUTTER, RollLayout } from "./roll-layout.js";

const CLOSEST_ZOOM = 400,
  FIRST_ZOOM = 80; // In pixels a second.
const [roll, canvas, zoom] = ["#roll", "canvas", "#zoom"].map($);
let pixelsPerSecond = FIRST_ZOOM,
  range = null,
  isFollowing = true,
  followedTo = 0,
  frame = null,
  drag = null;

export const layout = () => new RollLayout(desk.piece, range, pixelsPerSecond, roll);
const widestZoom = () => Math.min((roll.clientWidth - GUTTER) / Math.max(1, desk.piece.duration), CLOSEST_ZOOM / 2);

export function setUpRoll() {
  let isNew = false;
  on("song", () => {
    [range, isNew] = [null, true];
  });
  on("piece", () => {
    // The rows never shrink while a song is edited, so that no note moves away under the pointer.
    const pitches = [...new Set(desk.piece.notes.filter((note) => !note.track.isDrums).map((note) => note.pitch))];
    const [low, high] = range ?? [55, 72];
    range = [
      Math.max(0, Math.min(low, Math.min(...pitches) - 2)),
      Math.min(127, Math.max(high, Math.max(...pitches) + 2)),
    ];
    if (isNew) {
      setZoom(Math.max(FIRST_ZOOM, widestZoom()));
      roll.scrollTo(0, (roll.scrollHeight - roll.clientHeight) / 3);
      [isNew, isFollowing, followedTo] = [false, true, 0];
    }
    redraw();
  });
  on("selection mix", () => redraw());
  zoom.oninput = () => setZoom(widestZoom() * (CLOSEST_ZOOM / widestZoom()) ** zoom.value);
  roll.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      setZoom(pixelsPerSecond * Math.exp(-event.deltaY / 300));
    },
    { passive: false },
  );
  roll.onscroll = () => {
    if (Math.abs(roll.scrollLeft - followedTo) > 1) isFollowing = false; // The user has taken over.
    redraw();
  };
  for (const name of ["play", "seeking"]) audio.addEventListener(name, () => (follow(), redraw()));
  for (const field of ["#loop", "#loop-first", "#loop-last"]) $(field).addEventListener("change", () => redraw());
  matchMedia("(prefers-color-scheme: dark)").onchange = () => redraw();
  new ResizeObserver(() => redraw()).observe(roll);
}

// Around the playhead if that is in view, and else around the middle.
function setZoom(wanted) {
  if (!roll.clientWidth) return;
  const before = layout(),
    playhead = before.x(audio.currentTime);
  const anchor = playhead >= GUTTER && playhead <= before.width ? playhead : (GUTTER + before.width) / 2;
  pixelsPerSecond = clamp(wanted, widestZoom(), CLOSEST_ZOOM);
  zoom.value = Math.log(pixelsPerSecond / widestZoom()) / Math.log(CLOSEST_ZOOM / widestZoom());
  resize();
  scrollTo(before.seconds(anchor) * pixelsPerSecond + GUTTER - anchor);
  redraw();
}

function resize() {
  const { width, height } = layout().extent;
  Object.assign($("#extent").style, { width: `${Math.floor(width)}px`, height: `${Math.floor(height)}px` });
}

function scrollTo(left) {
  roll.scrollLeft = left;
  followedTo = roll.scrollLeft;
}

function follow() {
  const x = layout().x(audio.currentTime);
  if (x < GUTTER || x > 0.9 * roll.clientWidth) scrollTo(roll.scrollLeft + x - GUTTER - 0.1 * roll.clientWidth);
  [isFollowing, followedTo] = [true, roll.scrollLeft];
}

export function showDrag(what) {
  drag = what;
  redraw();
}

function redraw() {
  frame ??= requestAnimationFrame(() => {
    frame = null;
    if (!desk.piece || !roll.clientWidth) return;
    if (!audio.paused && isFollowing && !drag && Math.abs(roll.scrollLeft - followedTo) <= 1) follow();
    resize();
    drawRoll(canvas, layout(), { playhead: audio.currentTime, loop: loop(), drag });
    if (!audio.paused) redraw();
  });
}
