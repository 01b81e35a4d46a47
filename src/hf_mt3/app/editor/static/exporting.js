// The score and the downloads, with only those choices that apply to the chosen parts.
import { desk, on, request } from "./desk.js";
import { $, make, say } from "./dom.js";

const LAYOUTS = ["lead_sheet", "tabs", "transposed", "hands"];
let leftOut = new Set(),
  engraving = null,
  shown = "";

export function setUpExporting() {
  on("song", () => {
    leftOut = new Set();
    Object.assign($("#title"), { value: "", placeholder: desk.piece.name });
    $("#transpose").value = 0;
  });
  on("piece", () => {
    $("#parts").replaceChildren(...desk.piece.tracks.map(partTick));
    $("#parts").hidden = desk.piece.tracks.length < 2;
    update();
  });
  $("#export").onchange = update;
  for (const button of document.querySelectorAll("[data-format]")) button.onclick = () => download(button);
  for (const tab of ["notes", "score"]) $(`#show-${tab}`).onclick = () => showTab(tab);
  on("song", () => showTab("notes"));
}

function partTick({ key, name }) {
  const tick = make("input", { type: "checkbox", checked: !leftOut.has(key), ariaLabel: `Part ${name}` });
  tick.onchange = () => (tick.checked ? leftOut.delete(key) : leftOut.add(key));
  return make("label", {}, tick, name);
}

const chosenTracks = () => desk.piece.tracks.filter(({ key }) => !leftOut.has(key));
const isOn = (name) => $(`#${name}`).checked && !$(`#${name}`).closest("label").hidden;

function update() {
  const { chords, lyrics, hasRecording } = desk.piece,
    offer = (name, applies) => {
      $(`#${name}`).closest("label").hidden = !applies;
    };
  for (const name of LAYOUTS)
    offer(name, chosenTracks().some((track) => track.takes.includes(name)) && !(name === "tabs" && isOn("lead_sheet")));
  offer("chords", chords.length);
  offer(
    "transpose",
    chosenTracks().some((track) => !track.isDrums),
  );
  $("[data-format=cho]").hidden = !isOn("chords") && !lyrics.length;
  $("[data-format=zip]").hidden = !hasRecording;
  engrave();
}

function choices() {
  const [tracks, transpose] = [chosenTracks(), Number($("#transpose").value)];
  if (desk.piece.tracks.length && !tracks.length) throw new Error("Tick at least one part.");
  if (!Number.isInteger(transpose)) throw new Error("Transpose by a whole number of semitones.");
  const ticks = Object.fromEntries([...LAYOUTS, "chords"].map((name) => [name, isOn(name)]));
  return {
    ...ticks,
    transpose,
    title: $("#title").value,
    tracks: tracks.length < desk.piece.tracks.length ? tracks.map(({ id }) => id) : null,
  };
}

function showTab(wanted) {
  for (const tab of ["notes", "score"]) {
    $(`#${tab}`).hidden = tab !== wanted;
    $(`#show-${tab}`).ariaSelected = String(tab === wanted);
  }
  if (wanted === "score") engrave();
}

// One request runs at a time, and another follows if anything has changed since.
async function engrave() {
  const score = $("#score");
  if (score.hidden || engraving) return;
  try {
    const wanted = JSON.stringify([desk.revision, choices()]);
    if (wanted === shown) return;
    score.ariaBusy = "true";
    if (!score.children.length) score.textContent = "Engraving…";
    engraving = request("/pages", "POST", choices()).then((response) => response.json());
    const pages = await engraving;
    score.querySelectorAll("img").forEach((image) => URL.revokeObjectURL(image.src));
    // As pictures, in which no title can run a script.
    score.replaceChildren(
      ...pages.map((page) =>
        make("img", {
          alt: "A page of the score",
          src: URL.createObjectURL(new Blob([page], { type: "image/svg+xml" })),
        }),
      ),
    );
    shown = wanted;
    setTimeout(engrave);
  } catch (error) {
    say(error.message);
  } finally {
    [engraving, score.ariaBusy] = [null, "false"];
  }
}

async function download(button) {
  const { format } = button.dataset,
    download = `${desk.piece.name}.${format}`;
  button.disabled = true;
  try {
    const content = await (
      await request(`/files/${format}`, "POST", ["json", "zip"].includes(format) ? {} : choices())
    ).blob();
    const link = make("a", { download, href: URL.createObjectURL(content) });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  } catch (error) {
    say(error.message);
  }
  button.disabled = false;
}
