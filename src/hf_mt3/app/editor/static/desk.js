// The work as the server has it. The browser keeps only the desk's name, and only while the tab is open.
import { say } from "./dom.js";

export const desk = {
  revision: null,
  piece: null,
  job: null,
  can: {},
  selected: new Set(),
  muted: new Set(),
  soloed: new Set(),
};
const events = new EventTarget();
let address,
  queue = Promise.resolve();

// The events are "song" (another recording), "piece" (any change), "job", "selection" and "mix".
export const on = (names, listener) => names.split(" ").forEach((name) => events.addEventListener(name, listener));
export const announce = (name) => events.dispatchEvent(new Event(name));
export const soundAddress = () => `${address}/sound?${desk.piece.sound}`;
export const isHeard = (track) =>
  !desk.muted.has(track.key) &&
  (desk.soloed.has(track.key) || !desk.piece.tracks.some((it) => desk.soloed.has(it.key)));

export function select(indices) {
  desk.selected = new Set(indices);
  announce("selection");
}

export async function request(path, method = "GET", body = undefined, signal = undefined) {
  const isJson = body && !(body instanceof FormData);
  const options = isJson ? { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } } : { body };
  const response = await fetch(address + path, { method, signal, ...options }).catch((error) => {
    throw signal?.aborted ? error : new Error("The server does not answer. Is hf-mt3 serve still running?");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new Error(typeof detail === "string" ? detail : "The server could not do that.");
}

export async function connect() {
  const name = sessionStorage.getItem("desk");
  const isKnown = name && (await fetch(`api/desks/${name}?revision=-1`)).ok;
  if (!isKnown) sessionStorage.setItem("desk", await (await fetch("api/desks", { method: "POST" })).json());
  address = `api/desks/${sessionStorage.getItem("desk")}`;
  await refresh();
}

// Requests go one after the other, so that each sees what the one before it did.
function inTurn(action) {
  const done = queue.then(action);
  queue = done.catch(() => {});
  return done;
}

export const refresh = () => inTurn(async () => show(await (await request(`?revision=${desk.revision ?? -1}`)).json()));
export const cancelJob = () => inTurn(async () => show(await (await request("/job", "DELETE")).json()));

// `describe` gives the change's arguments when its turn has come, or null. Resolves to whether it was made.
export async function change(kind, describe = () => ({})) {
  try {
    await inTurn(async () => {
      const body = describe();
      if (!body) return;
      const view = await (await request(`/changes/${kind}?revision=${desk.revision}`, "POST", body)).json();
      show(view);
      say(view.remarks.join("\n"));
    });
    return true;
  } catch (error) {
    say(error.message);
    await refresh().catch(() => {});
    return false;
  }
}

function show(view) {
  const [before, isChanged] = [desk.piece, "piece" in view && view.revision !== desk.revision];
  Object.assign(desk, { job: view.job, can: view.can });
  if (isChanged) {
    Object.assign(desk, {
      revision: view.revision,
      piece: view.piece && unpacked(view.piece),
      selected: new Set(view.selected),
    });
    if (desk.piece && desk.piece.sound !== before?.sound) {
      Object.assign(desk, { muted: new Set(), soloed: new Set() });
      announce("song");
    }
    if (desk.piece) announce("piece");
  }
  announce("job");
}

function unpacked(piece) {
  const tracks = piece.tracks.map((track) => ({ ...track, key: track.id.join("-") }));
  const notes = piece.notes.map(([onset, offset, pitch, velocity, track, confidence], index) => ({
    index,
    onset,
    offset,
    pitch,
    velocity,
    track: tracks[track],
    confidence: confidence ?? 1,
  }));
  return { ...piece, tracks, notes, bars: piece.bars.map(([number, start, end]) => ({ number, start, end })) };
}
