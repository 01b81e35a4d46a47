// The original's own clock drives both the playhead and the synthesiser. Gradio gives `element`, `props` and `watch`.
const LOOK_AHEAD = 1.5, CLOSEST_ZOOM = 300, FIRST_VIEW_SECONDS = 15;
const find = (selector) => element.querySelector(selector);
const [audio, roll, canvas, zoom, balance] = ["audio", ".roll", "canvas", ".zoom", ".balance"].map(find);
let piece = null, synthesiser = null, scheduledUntil = 0;

const widestZoom = () => Math.min(roll.clientWidth / piece.duration, CLOSEST_ZOOM / 2);
const pixelsPerSecond = () => widestZoom() * (CLOSEST_ZOOM / widestZoom()) ** zoom.value;
const minutes = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

function load() {
  audio.pause();
  piece = props.value ? JSON.parse(JSON.stringify(props.value)) : null;
  find(".player").hidden = !piece;
  if (!piece) return;
  const pitches = (ofDrums) => [...new Set(piece.tracks.filter((t) => t.isDrums === ofDrums).flatMap((t) => t.notes.map((n) => n[2])))];
  piece.drums = pitches(true).sort((a, b) => a - b);
  [piece.lowest, piece.highest] = [Math.min(55, ...pitches(false)) - 1, Math.max(72, ...pitches(false)) + 1];
  piece.isNew = true;
  if (audio.getAttribute("src") !== piece.audio) audio.src = piece.audio;
  find(".tracks").replaceChildren(...piece.tracks.map(trackControls));
  mix();
}

// Names are set as text, never as HTML.
function trackControls(track) {
  const make = (tag, fields) => Object.assign(document.createElement(tag), fields);
  const swatch = make("i");
  swatch.style.background = track.colour;
  const toggles = ["Mute", "Solo"].map((name) => {
    const button = make("button", { type: "button", textContent: name, ariaLabel: `${name} ${track.name}`, ariaPressed: "false" });
    button.onclick = () => {
      button.ariaPressed = String((track[name] = !track[name]));
      mix();
    };
    return button;
  });
  const item = make("li");
  item.append(swatch, make("span", { textContent: track.name }), ...toggles);
  return item;
}

function mix() {
  const anySolo = piece.tracks.some((track) => track.Solo);
  for (const track of piece.tracks) track.isHeard = !track.Mute && (!anySolo || Boolean(track.Solo));
  restartNotes();
  draw();
}

function setBalance() {
  audio.volume = Math.min(1, 2 * (1 - balance.value));
  if (synthesiser) synthesiser.volume.gain.value = Math.min(1, 2 * balance.value);
}

function restartNotes() {
  synthesiser?.silence();
  scheduledUntil = -Infinity;
  scheduleNotes();
}

function scheduleNotes() {
  if (!synthesiser || audio.paused || audio.seeking) return;
  const now = audio.currentTime, until = now + LOOK_AHEAD;
  for (const track of piece.tracks.filter((each) => each.isHeard)) {
    for (const [onset, offset, pitch, velocity] of track.notes) {
      if (onset < scheduledUntil || onset >= until || offset <= now) continue;
      synthesiser.play(track, pitch, velocity, onset - now, offset - Math.max(onset, now), piece.tuning);
    }
  }
  scheduledUntil = until;
}

function draw(follow = false) {
  if (!piece || !roll.clientWidth) return;
  if (piece.isNew) {
    zoom.value = Math.log(roll.clientWidth / FIRST_VIEW_SECONDS / widestZoom()) / Math.log(CLOSEST_ZOOM / widestZoom());
    piece.isNew = false;
  }
  const width = roll.clientWidth, playheadAt = audio.currentTime * pixelsPerSecond();
  find(".length").style.width = `${piece.duration * pixelsPerSecond()}px`;
  if (follow && (playheadAt < roll.scrollLeft || playheadAt > roll.scrollLeft + 0.85 * width)) {
    roll.scrollLeft = playheadAt - 0.15 * width;
  }
  drawRoll(canvas, piece, { width, left: roll.scrollLeft, pixelsPerSecond: pixelsPerSecond(), playhead: audio.currentTime });
  find(".clock").textContent = `${minutes(audio.currentTime)} / ${minutes(piece.duration)}`;
  find(".level").value = audio.paused ? 0 : synthesiser.level;
}

function animate() {
  draw(true);
  if (!audio.paused) requestAnimationFrame(animate);
}

function playOrPause() {
  synthesiser ??= new Synthesiser(); // Browsers allow sound only after a click.
  setBalance();
  if (audio.paused) audio.play();
  else audio.pause();
}

find(".play").onclick = playOrPause;
roll.onkeydown = (event) => {
  if (event.key !== " ") return;
  event.preventDefault();
  playOrPause();
};
canvas.onclick = (event) => { audio.currentTime = (roll.scrollLeft + event.offsetX) / pixelsPerSecond(); };
audio.onplaying = audio.onseeked = audio.onpause = audio.onemptied = () => {
  find(".play").textContent = audio.paused ? "Play" : "Pause";
  if (piece) restartNotes();
  draw(true);
};
audio.onplay = animate;
audio.ontimeupdate = scheduleNotes; // Unlike animation frames, this goes on in a hidden tab.
balance.oninput = setBalance;
zoom.oninput = () => draw(true);
roll.onscroll = () => draw();
new ResizeObserver(() => draw()).observe(roll);
watch("value", load);
load();
