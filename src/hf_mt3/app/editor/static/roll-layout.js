// Where things lie in the piano roll. All places are pixels in the visible canvas.
import { clamp } from "./dom.js";

export const GUTTER = 86,
  LANE = 20;
const LEAST_ROW = matchMedia("(pointer: coarse)").matches ? 13 : 7,
  DRUM_ROW = 14,
  DRUM_WIDTH = 6;

export class RollLayout {
  // `range` is the lowest and the highest pitch that have a row.
  constructor(piece, range, pixelsPerSecond, { clientWidth, clientHeight, scrollLeft, scrollTop }) {
    Object.assign(this, { piece, pixelsPerSecond, scrollLeft, scrollTop, width: clientWidth, height: clientHeight });
    [this.lowest, this.highest] = range;
    this.lanes = [
      "bars",
      "chords",
      ...(piece.lyrics.length || piece.tracks.some(({ id }) => id[0] === 100) ? ["lyrics"] : []),
    ];
    this.top = LANE * this.lanes.length;
    const [pitches, drumsHeight] = [this.highest - this.lowest + 1, DRUM_ROW * piece.drums.length];
    this.row = Math.max(LEAST_ROW, (clientHeight - this.top - drumsHeight) / pitches);
    this.drumsTop = this.top + pitches * this.row;
    this.extent = { width: GUTTER + piece.duration * pixelsPerSecond, height: this.drumsTop + drumsHeight };
    this.drumRows = new Map(piece.drums.map(([pitch], place) => [pitch, piece.drums.length - 1 - place]));
  }

  x(seconds) {
    return GUTTER + seconds * this.pixelsPerSecond - this.scrollLeft;
  }

  seconds(x) {
    return (x - GUTTER + this.scrollLeft) / this.pixelsPerSecond;
  }

  // The top and the height of a row.
  rowOf(pitch, isDrum) {
    if (isDrum) return [this.drumsTop + DRUM_ROW * this.drumRows.get(pitch) - this.scrollTop, DRUM_ROW];
    return [this.top + (this.highest - pitch) * this.row - this.scrollTop, this.row];
  }

  rowAt(y) {
    const { drums } = this.piece,
      below = y + this.scrollTop - this.drumsTop;
    if (below >= 0 && drums.length)
      return { isDrum: true, pitch: drums[Math.max(0, drums.length - 1 - Math.floor(below / DRUM_ROW))][0] };
    return { isDrum: false, pitch: clamp(this.lowest - 1 - Math.floor(below / this.row), this.lowest, this.highest) };
  }

  // The note's x, y, width and height.
  box({ onset, offset, pitch, track }) {
    const [y, height] = this.rowOf(pitch, track.isDrums);
    const width = track.isDrums
      ? Math.min(DRUM_WIDTH, this.pixelsPerSecond / 12)
      : (offset - onset) * this.pixelsPerSecond - 1;
    return [this.x(onset), y, Math.max(2, width), height - 1];
  }

  // The notes that reach into a rectangle.
  notesIn(left, top, right, bottom) {
    const [first, last] = [this.seconds(left - DRUM_WIDTH), this.seconds(right)];
    return this.piece.notes.filter((note) => {
      if (note.offset < first || note.onset > last) return false;
      const [x, y, width, height] = this.box(note);
      return x + width >= left && y + height >= top && y <= bottom;
    });
  }
}
