"""Every family's transcription, searches and a training step on the simulated device. Prints what a GPU refuses."""

import json
import sys
import warnings

import simulated_device as sim  # isort: skip
import torch
from helpers import noise, restless_model, tiny_jepa, tiny_muscriptor, tones

import hf_mt3

warnings.simplefilter("ignore")
NOTES = [hf_mt3.Note(0.2, 0.6, 60), hf_mt3.Note(0.3, 0.9, 67, program=40)]
SHORT = {"max_target_length": 6}
models = {
    "mr-mt3": restless_model("mr-mt3", memory_length=4, dropout=0.5, **SHORT),
    "yptf-moe-multi with PF2N": restless_model("yptf-moe-multi", pf2n="both", pf2n_channels=2, **SHORT),
    "muscriptor": tiny_muscriptor(**SHORT),
    "harmonic": hf_mt3.HarmonicModel.from_pretrained(hf_mt3.fetch_model("harmonic"), use_kernels=False),
    "jepa": tiny_jepa(),
}
differing, with_notes = [], []
for name, model in models.items():
    processor = model.default_processor(hf_mt3.JEPAFeatureExtractor() if name == "jepa" else None)
    extractor, audio = getattr(processor, "feature_extractor", processor), (tones(NOTES, 1) + noise(1) / 100, 16_000)
    batch = hf_mt3.DataCollatorForTranscription(processor)([{"audio": audio, "notes": NOTES}])
    if name == "harmonic":  # Its LSTM runs step by step here, so a short segment keeps this quick.
        batch = {key: value[:, :32] if value.ndim > 2 or key == "loudness" else value for key, value in batch.items()}

    def results(device, model=model, extractor=extractor, audio=audio, batch=batch):
        transcribe = hf_mt3.MusicTranscriptionPipeline(model.train(), feature_extractor=extractor, device=device)
        notes = transcribe(audio, precision="float32", instruments="piano,violin")["notes"]
        found = [[(note.pitch, round(note.onset, 1)) for note in notes]]
        for search in ({}, {"num_beams": 2}, {"carry_ties": True, "grammar": True}) if model.can_generate() else ():
            found.append(model.generate(batch["input_features"].to(device), **search).tolist())
        return found

    on_cpu = results("cpu")
    if on_cpu[0]:
        with_notes.append(name)
    with sim.Mode():
        if results(sim.SIM) != on_cpu:
            differing.append(name)
        if model.can_generate():
            model.generate(batch["input_features"].to(sim.SIM), do_sample=True)
        optimizer = torch.optim.AdamW(model.train().parameters())
        model(**{key: value.to(sim.SIM) for key, value in batch.items()}).loss.backward()
        optimizer.step()
        model.after_optimizer_step(0.5)

with sim.Mode():  # The check itself must be able to fail.
    torch.zeros(2, device=sim.SIM).put_(torch.zeros(1, dtype=torch.long, device=sim.SIM), torch.ones(1, device=sim.SIM))
lacking = {backend: sim.without_kernel(backend) for backend in ("MPS", "CUDA")}
json.dump(
    {
        "differing": differing,
        "with notes": with_notes,
        "lacking": lacking,
        "float64": list(sim.float64),
        "operators": len(sim.used),
    },
    sys.stdout,
)
