"""The real huggingface_hub client against a mock server. It reads its address at import, hence new processes."""

import hashlib
import os
import shutil
import threading

import pytest
from checkpoints.mock_hub import MockHub
from helpers import DEMO, ROOT, TASK, run_python, tiny_model

import hf_mt3
from hf_mt3.checkpoints import downloads


@pytest.fixture
def hub():
    with MockHub() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def run(script, hub, home):
    settings = {"HF_ENDPOINT": hub.address, "HF_HOME": str(home), "HF_HUB_OFFLINE": "0", "HF_TOKEN": "mock"}
    return run_python("-c", script, env=os.environ | settings | {"PYTHONPATH": str(ROOT / "tests")}).splitlines()


def test_pushed_models_load_by_name_in_a_new_process(hub, tmp_path):
    hub.repositories["org/written"]["README.md"] = b"---\nlicense: mit\n---\nMy own card"
    push = f"""
import hf_mt3, helpers, pathlib
model = helpers.tiny_model("mr-mt3")
hf_mt3.MT3Processor.from_config(model.config).push_to_hub("org/mr-mt3")
model.push_to_hub("org/mr-mt3")
model.push_to_hub("org/written")
folder = pathlib.Path({str(tmp_path)!r})
data = helpers.write_corpus(folder / "data", 1)
(folder / "out").mkdir()
for name in ("my-keys.json", "my-script.py"):
    (folder / "out" / name).write_text("mine")
pushing = dict(push_to_hub="org/tuned", hub_private_repo=True)
hf_mt3.train("finetune", model="org/mr-mt3", data=data, output_dir=folder / "out", max_steps=1, **pushing)
print(model.decoder.head.weight.sum().item())
"""
    pushed = run(push, hub, tmp_path / "sender")[-1]
    assert b'model="org/mr-mt3"' in (card := hub.repositories["org/mr-mt3"]["README.md"]) and b"MR-MT3: Memory" in card
    assert b"My own card" in hub.repositories["org/written"]["README.md"]
    assert b"recipe `finetune`" in hub.repositories["org/tuned"]["README.md"]
    assert not any(name.startswith(("checkpoint", "my-")) for name in hub.repositories["org/tuned"])
    assert hub.private == {"org/tuned"} and b"base_model: org/mr-mt3" in hub.repositories["org/tuned"]["README.md"]

    load = f"""
import hf_mt3
from transformers import AutoModel, AutoProcessor, pipeline
model, processor = AutoModel.from_pretrained("org/mr-mt3"), AutoProcessor.from_pretrained("org/mr-mt3")
print(model.decoder.head.weight.sum().item())
print(len(model.generate(**processor(audio=[0.1, -0.1] * 20000, sampling_rate=16000, return_tensors="pt"))))
print(type(pipeline("{TASK}", model="org/tuned")({str(DEMO)!r})).__name__)
"""
    assert run(load, hub, tmp_path / "receiver") == [pushed, "2", "Transcription"]


def test_published_names_download_check_convert_and_cache(hub, published, tmp_path):
    published("mr_mt3", tmp_path / "mr.ckpt")
    published("yptf_multi", tmp_path / "multi.ckpt")
    name, content = "scratch/exp_segmemV2_prev_context=64_prevaug_frame=3.ckpt", (tmp_path / "multi.ckpt").read_bytes()
    hub.repositories["gudgud1014/MR-MT3"] = {
        name: (tmp_path / "mr.ckpt").read_bytes(),
        "mt3.pth": b"not the published file",
    }
    run_name = "ptf_mc13_256_all_cross_v6_xk5_amp0811_edr005_attend_c_full_plus_2psn_nl26_sb_b26r_800k"
    hub.repositories["spaces/mimbres/YourMT3"] = {f"amt/logs/2024/{run_name}/checkpoints/model.ckpt": content}
    script = f"""
import dataclasses, hashlib, hf_mt3
from hf_mt3.checkpoints.published import PUBLISHED
from transformers import AutoConfig
digest = hashlib.sha256(open({str(tmp_path / "multi.ckpt")!r}, "rb").read()).hexdigest()
PUBLISHED["yptf-multi"] = dataclasses.replace(PUBLISHED["yptf-multi"], sha256=digest)
for name in ("mr-mt3", "MR-MT3", "yptf-multi", "mt3"):
    try:
        config = AutoConfig.from_pretrained(hf_mt3.fetch_model(name))
        print(config.memory_length, config.num_channels)
    except hf_mt3.InputError as error:
        print("SHA-256" in str(error))
"""
    assert run(script, hub, tmp_path / "home") == ["64 1", "64 1", "0 13", "True"]
    assert hub.downloads.count(name) == 1
    shutil.rmtree(tmp_path)


def test_cards_keep_what_people_wrote_and_their_tags(hub, tmp_path):
    script = f"""
import helpers, huggingface_hub, transformers
model = helpers.tiny_model()
blurb = "This model card has been automatically generated."
licence = huggingface_hub.ModelCardData(license="mit")
form = huggingface_hub.ModelCard.from_template(licence, model_description=blurb, developers="A choir")
huggingface_hub.upload_file(path_or_fileobj=str(form).encode(), path_in_repo="README.md", repo_id="org/filled")
model.push_to_hub("org/filled")
model.push_to_hub("org/tagged", tags=["folk"])
transformers.pipeline("{TASK}", model=model).push_to_hub("org/piped")
"""
    run(script, hub, tmp_path)
    filled, tagged, piped = (hub.repositories[f"org/{name}"]["README.md"] for name in ("filled", "tagged", "piped"))
    assert b"A choir" in filled and b"license: mit" in filled
    assert b"- folk" in tagged and b"- hf-mt3" in tagged and b'model="org/tagged"' in tagged
    assert b'model="org/piped"' in piped and b"More Information Needed" not in piped


def test_lora_example_ends_in_a_model_that_loads_by_name_even_beside_a_folder_of_its_owner(hub, tmp_path):
    script = f"""
import helpers, hf_mt3, os, pathlib, runpy, sys
os.chdir({str(tmp_path)!r})
os.mkdir("org")
model = helpers.tiny_model("mr-mt3")
model.push_to_hub("org/bare")
for part in (model, model.default_processor()):
    part.push_to_hub("org/base")
helpers.write_corpus(pathlib.Path("data"), 3)
sys.argv[1:] = "data --model org/base --max_steps 2 --push_to_hub org/tuned".split()
runpy.run_path({str(ROOT / "examples" / "finetune_lora.py")!r})
tuned = hf_mt3.MT3Model.from_pretrained("org/tuned")
print(tuned.decoder.stack.layers[0].feed_forward.output.weight.equal(model.decoder.stack.layers[0].feed_forward.output.weight))
print([hf_mt3.Transcriber(name)("data/piece0.wav")["duration"] for name in ("org/tuned", "org/bare")])
"""
    *earlier, unchanged, durations = run(script, hub, tmp_path / "home")
    assert (unchanged, durations) == ("False", "[4.0, 4.0]") and "eval_onset_f1" in "".join(earlier)
    assert b"Fine-tuned with LoRA" in hub.repositories["org/tuned"]["README.md"]


def test_gated_or_missing_checkpoints_say_what_to_do(hub, published_muscriptor, tmp_path):
    published_muscriptor("card1393", tmp_path / "published")
    content = (tmp_path / "published" / "model.safetensors").read_bytes()
    hub.repositories["MuScriptor/muscriptor-small"] = {"model.safetensors": content}
    hub.repositories["gudgud1014/MR-MT3"] = {"mt3.pth": b"1", "other/last.ckpt": b"2", "README.md": b"3"}
    hub.gated.add("MuScriptor/muscriptor-medium")
    script = f"""
import dataclasses, hf_mt3, warnings
from hf_mt3.checkpoints.published import PUBLISHED
warnings.showwarning = lambda message, *_: print("warning", message)
digest = {hashlib.sha256(content).hexdigest()!r}
PUBLISHED["muscriptor-small"] = dataclasses.replace(PUBLISHED["muscriptor-small"], sha256=digest)
for name in ("muscriptor-small", "muscriptor-small", "muscriptor-medium", "mr-mt3"):
    try:
        print(hf_mt3.MuScriptorConfig.from_pretrained(hf_mt3.fetch_model(name)).hidden_size)
    except hf_mt3.InputError as error:
        print(error)
"""
    licence, first, again, gated, missing = run(script, hub, tmp_path / "home")
    assert "CC BY-NC 4.0" in licence and first == again == "128"
    assert (
        "Accept the terms at https://huggingface.co/MuScriptor/muscriptor-medium" in gated and "hf auth login" in gated
    )
    assert "It has mt3.pth, other/last.ckpt;" in missing and "mr-mt3-tuned" in missing


def test_the_tuned_model_is_made_from_the_downloaded_mt3(hub, published, tmp_path):
    published("mt3_pth", tmp_path / "mt3.pth")
    content = (tmp_path / "mt3.pth").read_bytes()
    script = f"""
import dataclasses, hf_mt3
from hf_mt3.checkpoints.published import PUBLISHED
PUBLISHED["mt3"] = dataclasses.replace(PUBLISHED["mt3"], sha256={hashlib.sha256(content).hexdigest()!r})
print(hf_mt3.MT3Config.from_pretrained(hf_mt3.fetch_model("mr-mt3-tuned")).memory_length)
"""
    cache = tmp_path / "home/assets/hf_mt3/converted/format-1"
    tiny_model(memory_length=8).save_pretrained(cache / "mr-mt3-tuned")  # As an earlier release left it.
    assert run(script, hub, tmp_path / "home") == ["8"]
    hub.repositories["gudgud1014/MR-MT3"] = {"mt3.pth": content}
    assert run(script, hub, tmp_path / "home") == ["64"]
    shutil.rmtree(tmp_path)


def test_read_only_cache_serves_what_it_holds_and_names_what_it_lacks(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError(13, "Read-only file system")

    (converted := tmp_path / "hf_mt3" / "converted" / "format-1" / "mr-mt3").mkdir(parents=True)
    monkeypatch.setattr("huggingface_hub.constants.HF_ASSETS_CACHE", tmp_path)
    monkeypatch.setattr(downloads, "FileLock", refuse)
    assert hf_mt3.fetch_model("mr-mt3") == str(converted)
    with pytest.raises(hf_mt3.InputError, match="set HF_HOME"):
        hf_mt3.fetch_model("yptf-multi")
