// Choosing or recording a file, and following its transcription.
import { cancelJob, desk, on, refresh, request } from "./desk.js";
import { $, make, option, say } from "./dom.js";

const POLL_MILLISECONDS = 250;
let chosen = [],
  recorder = null,
  upload = null,
  poll = null,
  megabytes;

export function setUpOpening(menus) {
  megabytes = menus.megabytes;
  $("#limits").textContent = `${megabytes} MB and ${menus.minutes} minutes`;
  $("#model").append(...menus.models.map((label, place) => option(place, label)));
  $("#instruments").append(...menus.instruments.map((name) => option(name, name.replaceAll("_", " "))));
  $("#instruments").onchange = listInstrument;
  $("#files").onchange = ({ target }) => {
    if (target.files.length) choose([...target.files]);
    target.value = ""; // So that the same file can be chosen again.
  };
  document.ondragover = (event) => event.preventDefault();
  document.ondrop = (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    choose([...event.dataTransfer.files]);
  };
  $("#record").onclick = () =>
    recorder ? recorder.stop() : record().catch((error) => say(`No microphone: ${error.message}`));
  $("#transcribe").onclick = () => (chosen.length ? start(chosen) : say("Choose or record some music first."));
  $("#demo").onclick = () => start([]);
  $("#cancel").onclick = () => {
    upload?.abort();
    cancelJob();
  };
  on("job", followJob);
}

function choose(files) {
  chosen = files;
  $("#opening").open = true;
  $("#chosen").textContent = files.map((file) => file.name).join(", ");
}

function listInstrument({ target }) {
  const { value, textContent } = target.selectedOptions[0];
  const chip = make("button", { value, textContent: `${textContent} ×`, onclick: () => chip.remove() });
  if (value) $("#listed").append(chip);
  target.value = "";
}

async function record() {
  const [stream, pieces] = [
    await navigator.mediaDevices.getUserMedia({
      audio: { echoCancellation: false, noiseSuppression: false, autoGainControl: false },
    }),
    [],
  ];
  recorder = Object.assign(new MediaRecorder(stream), { ondataavailable: ({ data }) => pieces.push(data) });
  recorder.onstop = () => {
    stream.getTracks().forEach((track) => track.stop());
    choose([new File(pieces, "Recording")]);
    [recorder, $("#record").textContent] = [null, "Record"];
  };
  recorder.start();
  $("#record").textContent = "Stop recording";
}

async function start(files) {
  if (files.reduce((sum, file) => sum + file.size, 0) > megabytes * 2 ** 20)
    return say(`An upload may have ${megabytes} MB.`);
  const form = new FormData();
  files.forEach((file) => form.append("files", file));
  [...$("#listed").children].forEach((chip) => form.append("instruments", chip.value));
  form.append("model", $("#model").value);
  form.append("lyrics", $("#lyrics").checked);
  upload?.abort();
  const own = (upload = new AbortController());
  say();
  showJob("Uploading");
  try {
    await cancelJob();
    await request("/job", "POST", form, own.signal);
  } catch (error) {
    if (!own.signal.aborted) say(error.message);
  }
  if (upload === own) upload = null;
  await refresh().catch(() => showJob(null));
}

function followJob() {
  clearTimeout(poll);
  if (upload) return;
  showJob(desk.job && !desk.job.error ? desk.job.name : null, desk.job?.done);
  if (desk.job?.error) {
    say(desk.job.error);
    cancelJob();
  } else if (desk.job) {
    poll = setTimeout(() => refresh().catch((error) => (say(error.message), showJob(null))), POLL_MILLISECONDS);
  }
}

function showJob(name, done = 0) {
  $("#job").hidden = !name;
  $("#job-name").textContent = name;
  if (done) $("progress").value = done;
  else $("progress").removeAttribute("value");
}
