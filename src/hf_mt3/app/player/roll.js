// Draws the visible part of the piano roll. A note is [onset, offset, pitch, velocity].
function drawRoll(canvas, piece, view) {
  const { width, left, pixelsPerSecond, playhead } = view;
  const height = canvas.clientHeight, ratio = window.devicePixelRatio;
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  canvas.style.width = `${width}px`;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "11px system-ui";

  const [top, drumRow] = [piece.chords.length ? 32 : 16, 9];
  const pitchedHeight = height - top - drumRow * piece.drums.length - 4;
  const row = pitchedHeight / (piece.highest - piece.lowest + 1);
  const x = (seconds) => seconds * pixelsPerSecond - left;
  const y = (pitch) => top + (piece.highest - pitch) * row;
  const fill = (colour, ...box) => { pen.fillStyle = colour; pen.fillRect(...box); };
  const label = (text, ...place) => { pen.fillStyle = "#57606a"; pen.fillText(text, ...place); };

  for (let pitch = piece.lowest; pitch <= piece.highest; pitch++) {
    if ([1, 3, 6, 8, 10].includes(pitch % 12)) fill("#f5f6f8", 0, y(pitch), width, row);
  }
  const barWidth = (pixelsPerSecond * piece.duration) / Math.max(1, piece.downbeats.length);
  if (barWidth > 40) piece.beats.forEach((beat) => fill("#e6e8eb", x(beat), top, 1, height));
  piece.downbeats.forEach((downbeat, index) => {
    if (index % Math.ceil(28 / barWidth)) return;
    fill("#b6bcc6", x(downbeat), 0, 1, height);
    label(index + 1, x(downbeat) + 3, 11);
  });

  let chordsEnd = -Infinity; // Zoomed out, a chord that would cover the one before is left out.
  for (const [start, name] of piece.chords) {
    if (x(start) < chordsEnd) continue;
    label(name, x(start) + 3, 26);
    chordsEnd = x(start) + pen.measureText(name).width + 6;
  }

  for (const track of piece.tracks) {
    pen.globalAlpha = track.isHeard ? 0.9 : 0.15;
    for (const [onset, offset, pitch] of track.notes) {
      if (x(offset) < -3 || x(onset) > width) continue;
      if (track.isDrums) fill(track.colour, x(onset), height - drumRow * (piece.drums.indexOf(pitch) + 1), 2, drumRow - 2);
      else fill(track.colour, x(onset), y(pitch), Math.max(1.5, x(offset) - x(onset) - 1), Math.max(2, row - 1));
    }
  }
  pen.globalAlpha = 1;
  for (let pitch = 12 * Math.ceil(piece.lowest / 12); pitch <= piece.highest; pitch += 12) {
    label(`C${pitch / 12 - 1}`, 2, y(pitch) + row / 2 + 4);
  }
  fill("#d1242f", x(playhead) - 1, 0, 2, height);
}
