// Reads a score with MuseScore 4's importer, and writes what it made of it: node musescore_4.cjs IN OUT
delete globalThis.fetch; // Or its WebAssembly loader would try to fetch a local file.
const fs = require("fs");
const MuseScore = require("webmscore");

MuseScore.ready.then(async () => {
  const score = await MuseScore.load("musicxml", fs.readFileSync(process.argv[2]), [], false);
  fs.writeFileSync(process.argv[3], JSON.stringify({ parts: (await score.metadata()).parts, musicxml: await score.saveXml() }));
});
