import shutil

import peft
import pytest
import torch
from helpers import SHARED, needs_shared
from transformers import AutoModel, AutoProcessor

import hf_mt3
from hf_mt3.bundled import BUNDLED_MODEL

NAME = "mr-mt3-tuned"


@pytest.mark.parametrize("family, file", [("mt3_t5x", "t5x"), ("mt3_pth", "mt3.pth")])
def test_either_form_of_mt3_gets_what_peft_would_give_it(cli, published, tmp_path, family, file):
    published(family, tmp_path / file)
    assert cli("convert", tmp_path / file, tmp_path / "tuned", "--adapter", NAME)[0] == 0
    tuned = AutoModel.from_pretrained(tmp_path / "tuned")
    config = tuned.config
    assert (config.memory_length, config.front_end, config.positions_reach_max_period) == (64, "magenta", True)
    assert (
        config.label_conventions == "sounding" and AutoProcessor.from_pretrained(tmp_path / "tuned").tokenizer.remembers
    )
    assert "not the model of MR-MT3's authors" in (tmp_path / "tuned" / "README.md").read_text()

    base = AutoModel.from_pretrained(hf_mt3.convert_checkpoint(tmp_path / file, tmp_path / "base"), memory_length=64)
    assert not base.decoder.head.weight.allclose(tuned.decoder.head.weight)
    merged = peft.PeftModel.from_pretrained(base, BUNDLED_MODEL / NAME).merge_and_unload()
    torch.testing.assert_close(tuned.state_dict(), merged.state_dict())
    shutil.rmtree(tmp_path)


def test_it_is_refused_for_other_checkpoints_and_settings(published, tmp_path):
    source = tmp_path / "exp_context=64.ckpt"
    published("mr_mt3", source)
    for arguments, message in [
        ({"adapter": NAME}, "holds mr-mt3, but mr-mt3-tuned was trained from mt3"),
        ({"adapter": NAME, "memory_length": 32}, "sets the architecture"),
        ({"adapter": "tuned"}, "choose from mr-mt3-tuned"),
    ]:
        with pytest.raises(hf_mt3.InputError, match=message):
            hf_mt3.convert_checkpoint(source, tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()
    source.unlink()


@needs_shared("checkpoints")
@needs_shared("recordings")
def test_it_hears_a_real_singer_whom_mt3_does_not(tmp_path):
    folder = hf_mt3.convert_checkpoint(SHARED / "checkpoints" / "mt3", tmp_path / "tuned", adapter=NAME)
    clip = min((SHARED / "recordings" / "singing").glob("vocadito*.flac"))
    result = hf_mt3.Transcriber(folder)(clip)
    assert hf_mt3.score_notes(hf_mt3.read_notes(clip.with_suffix(".mid")), result["notes"])["class_onset_f1"] > 0.5
    shutil.rmtree(tmp_path)
