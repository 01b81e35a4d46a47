"""A token model with your own encoder and further tokens, trained by the library's loop.

python examples/own_model.py recordings my-model
"""

import argparse

from torch import Tensor, nn
from transformers import AutoModel
from transformers.modeling_outputs import BaseModelOutput

import hf_mt3


class RecurrentEncoder(nn.Module):
    """Any module will do that turns [segments, frames, bins] into [segments, positions, hidden_size]."""

    main_input_name = "input_features"

    def __init__(self, config: hf_mt3.MT3Config) -> None:
        super().__init__()
        self.gru = nn.GRU(config.num_bins, config.hidden_size // 2, batch_first=True, bidirectional=True)

    def forward(self, input_features: Tensor, **unused: object) -> BaseModelOutput:
        return BaseModelOutput(last_hidden_state=self.gru(input_features)[0])


class RecurrentMT3(hf_mt3.MT3Model):
    def __init__(self, config: hf_mt3.MT3Config) -> None:
        super().__init__(config)
        self.encoder = RecurrentEncoder(config)
        self.post_init()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("recordings")
    parser.add_argument("output_dir")
    parser.add_argument("--max_steps", type=int, default=1000)
    arguments = parser.parse_args()

    config = hf_mt3.MT3Config.from_preset("mt3", hidden_size=128, decoder_layers=2, max_target_length=256)
    model, processor = RecurrentMT3(config), hf_mt3.MT3Processor.from_config(config)
    # The notes are read past tokens that the library does not know, so labels of your own can stand among them.
    processor.tokenizer.add_tokens(["verse", "chorus"])
    model.resize_token_embeddings(len(processor.tokenizer))
    for part in (model, processor):
        part.save_pretrained(start := f"{arguments.output_dir}/start")

    data, steps = arguments.recordings, arguments.max_steps
    folder = hf_mt3.train("finetune", model=start, data=data, output_dir=f"{arguments.output_dir}/run", max_steps=steps)
    # The folder names its class, so it opens wherever that class has been imported.
    trained = AutoModel.from_pretrained(folder)
    print(type(trained).__name__, trained.config.vocab_size, len(hf_mt3.MT3Processor.from_pretrained(folder).tokenizer))
    hf_mt3.Transcriber(trained)(hf_mt3.find_recordings(data)[0]).save(folder / "first.mid")
