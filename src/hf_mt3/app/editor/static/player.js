// The original's own clock drives the playhead and the synthesiser.
import { desk, isHeard, on, soundAddress } from "./desk.js";
import { $, clamp, countUntil, say } from "./dom.js";
import { Synthesiser } from "./synthesiser.js";

const LOOK_AHEAD_SECONDS = 1.5;
export const audio = $("audio");
let synthesiser = null,
  original = null,
  scheduledUntil = -Infinity;

export function setUpPlayer() {
  $("#play").onclick = playOrPause;
  $("#seek").oninput = ({ target }) => seek(Number(target.value));
  $("#balance").oninput = setBalance;
  $("#speed").onchange = () => {
    audio.defaultPlaybackRate = audio.playbackRate = Number($("#speed").value);
  };
  for (const field of ["#loop", "#loop-first", "#loop-last"]) $(field).addEventListener("change", enterLoop);
  for (const name of ["playing", "seeked", "pause", "emptied", "ratechange"]) audio.addEventListener(name, restart);
  audio.addEventListener("play", animate);
  audio.addEventListener("timeupdate", keepUp); // Unlike animation frames, this goes on in a hidden tab.
  audio.addEventListener("ended", () => loop() && (seek(loop().start), audio.play()));
  on("song", () => {
    audio.src = soundAddress();
    $("#loop").checked = false;
    $("#seek").max = desk.piece.duration;
    $("#balance").closest("label").hidden = !desk.piece.hasRecording;
    setBalance();
  });
  on("piece mix", restart);
}

export function playOrPause() {
  if (!synthesiser) {
    // Browsers allow sound only after a click.
    synthesiser = new Synthesiser();
    original = new GainNode(synthesiser.context); // iOS ignores an audio element's own volume.
    synthesiser.context.createMediaElementSource(audio).connect(original).connect(synthesiser.output);
    setBalance();
  }
  synthesiser.context.resume();
  if (!audio.paused) return audio.pause();
  enterLoop();
  audio.play().catch((error) => error.name === "AbortError" || say(`The sound cannot be played: ${error.message}`));
}

export function seek(seconds) {
  audio.currentTime = clamp(seconds, 0, desk.piece.duration);
}

export const barAt = (seconds) =>
  desk.piece.bars[Math.max(0, countUntil(desk.piece.bars, (bar) => bar.start > seconds + 0.05) - 1)];

export function seekByBar(direction) {
  const bar = barAt(audio.currentTime);
  seek(direction > 0 ? bar.end : barAt(audio.currentTime - 0.4).start);
}

export function changeSpeed(direction) {
  const menu = $("#speed");
  menu.selectedIndex = clamp(menu.selectedIndex + direction, 0, menu.length - 1);
  menu.onchange();
}

// Over the bars of the selected notes, or else over the one that is playing.
export function toggleLoop() {
  const onsets = desk.piece.notes.filter((note) => desk.selected.has(note.index)).map((note) => note.onset);
  if (($("#loop").checked = !$("#loop").checked)) {
    $("#loop-first").value = barAt(onsets[0] ?? audio.currentTime).number;
    $("#loop-last").value = barAt(onsets.at(-1) ?? audio.currentTime).number;
  }
  $("#loop").dispatchEvent(new Event("change"));
}

// Its start and end in seconds, or null.
export function loop() {
  const [first, last] = [$("#loop-first").valueAsNumber, $("#loop-last").valueAsNumber];
  const bars = $("#loop").checked ? desk.piece.bars.filter(({ number }) => first <= number && number <= last) : [];
  return bars.length ? { start: Math.max(0, bars[0].start), end: bars.at(-1).end } : null;
}

function enterLoop() {
  const [span, { bars }] = [loop(), desk.piece];
  if (!span && $("#loop").checked)
    say(`A loop needs bars from ${bars[0].number} to ${bars.at(-1).number}, the earlier first.`);
  if (span && !(span.start <= audio.currentTime && audio.currentTime < span.end)) seek(span.start);
  restart();
}

function setBalance() {
  const balance = desk.piece.hasRecording ? Number($("#balance").value) : 1;
  if (!synthesiser) return;
  original.gain.value = Math.min(1, 2 * (1 - balance));
  synthesiser.volume.gain.value = Math.min(1, 2 * balance);
}

function restart() {
  $("#play").textContent = audio.paused ? "Play" : "Pause";
  synthesiser?.silence();
  scheduledUntil = -Infinity;
  keepUp();
}

function keepUp() {
  if (!desk.piece) return;
  showTime();
  if (!synthesiser || audio.paused || audio.seeking) return;
  const [now, rate] = [audio.currentTime, audio.playbackRate];
  const until = Math.min(now + LOOK_AHEAD_SECONDS, loop()?.end ?? Infinity);
  if (now >= until) return seek(loop().start);
  const heard = new Set(desk.piece.tracks.filter(isHeard));
  for (const { onset, offset, pitch, velocity, track } of desk.piece.notes) {
    if (onset < scheduledUntil || onset >= until || offset <= now || !heard.has(track)) continue;
    synthesiser.play(
      track,
      pitch,
      velocity,
      (onset - now) / rate,
      (offset - Math.max(onset, now)) / rate,
      desk.piece.tuning ?? 0,
    );
  }
  scheduledUntil = until;
}

function showTime() {
  const minutes = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
  $("#clock").textContent = `${minutes(audio.currentTime)} / ${minutes(desk.piece.duration)}`;
  $("#seek").value = audio.currentTime;
  $("#level").value = audio.paused ? 0 : synthesiser.level;
}

function animate() {
  if (audio.currentTime >= (loop()?.end ?? Infinity)) keepUp();
  showTime();
  if (!audio.paused) requestAnimationFrame(animate);
}
