// The list of tracks, and the corrections of the bars and the key.
import { announce, change, desk, on } from "./desk.js";
import { $, make, option } from "./dom.js";

const BAR_FIELDS = ["time_signature", "first_downbeat", "tempo"];

export function setUpTracks(programs) {
  let listed = "";
  on("piece", () => {
    // Rows that have not changed stay, so that an open menu or a half-typed name is not lost.
    const now = JSON.stringify([desk.piece.sound, desk.piece.tracks]);
    if (now !== listed) $("#tracks").replaceChildren(...desk.piece.tracks.map((track) => row(track, programs)));
    listed = now;
  });
}

function row(track, programs) {
  const ask = (kind, details) => change(kind, () => ({ track: track.id, ...details }));
  const labelled = (tag, action, fields, ...children) =>
    make(tag, { ariaLabel: `${action} ${track.name}`, ...fields }, ...children);
  const toggle = (action, set) =>
    labelled("button", action, {
      textContent: action,
      ariaPressed: String(desk[set].has(track.key)),
      onclick: ({ target }) => {
        target.ariaPressed = String(!desk[set].delete(track.key) && Boolean(desk[set].add(track.key)));
        announce("mix");
      },
    });
  const swatch = make("i");
  swatch.style.background = track.isDrums ? "var(--quiet)" : track.colour;
  const name = labelled("input", "Name of", {
    value: track.name,
    onchange: () => ask("rename_track", { name: name.value }),
  });
  const instrument = labelled(
    "select",
    "Instrument of",
    { hidden: track.isDrums },
    ...programs.map((text, program) => option(program, text)),
  );
  Object.assign(instrument, {
    value: track.id[0],
    onchange: () => ask("set_instrument", { program: Number(instrument.value) }),
  });
  const others = desk.piece.tracks.filter((other) => other !== track && !other.isDrums && !track.isDrums);
  const merge = labelled(
    "select",
    "Merge",
    { hidden: !others.length },
    option("", "Merge into…"),
    ...others.map((other, place) => option(place, other.name)),
  );
  merge.onchange = () => ask("merge_track", { into: others[merge.value].id });
  const remove = labelled("button", "Delete", { textContent: "Delete", onclick: () => ask("delete_track") });
  return make("li", {}, swatch, name, toggle("Mute", "muted"), toggle("Solo", "soloed"), instrument, merge, remove);
}

export function setUpBars() {
  const apply = async (field, kind, describe) => {
    field.ariaInvalid = String(!(await change(kind, describe)));
  };
  const typed = () => Object.fromEntries(BAR_FIELDS.map((name) => [name, $(`#${name}`).value]));
  for (const name of BAR_FIELDS) {
    $(`#${name}`).onchange = ({ target }) => {
      const values = typed();
      apply(target, "correct_bars", () => values);
    };
  }
  $("#key").onchange = ({ target, target: { value } }) => apply(target, "set_key", () => ({ text: value }));
  $("#quantize").onchange = ({ target: { checked } }) => change("quantize", () => ({ is_on: checked }));
  on("piece", () => {
    const { piece } = desk,
      values = {
        ...Object.fromEntries(BAR_FIELDS.map((name) => [name, ""])),
        ...piece.corrections,
        key: piece.key ?? "",
      };
    for (const [name, value] of Object.entries(values)) {
      const field = $(`#${name}`),
        isBeingTyped =
          field === document.activeElement && field.value !== field.defaultValue && value === field.defaultValue;
      if (!isBeingTyped) Object.assign(field, { value, defaultValue: value, ariaInvalid: "false" });
    }
    $("#time_signature").placeholder = piece.time_signature ?? "4/4";
    $("#tempo").placeholder = Math.round(piece.tempo ?? 120);
    $("#quantize").checked = piece.isQuantized;
  });
}
