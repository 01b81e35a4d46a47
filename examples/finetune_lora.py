"""Fine-tune a token model with LoRA under transformers' own trainer, and push the result to the Hub.

    python examples/finetune_lora.py recordings --model mt3 --push_to_hub me/my-mt3

`recordings` holds `NAME.wav` (or any other audio) beside `NAME.mid`.
"""

import argparse
from pathlib import Path

from datasets import Dataset
from peft import LoraConfig, get_peft_model
from transformers import AutoModelForSpeechSeq2Seq, AutoProcessor, Seq2SeqTrainer, Seq2SeqTrainingArguments

import hf_mt3

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("recordings", type=Path)
parser.add_argument("--model", default="mt3")
parser.add_argument("--max_steps", type=int, default=200)
parser.add_argument("--output_dir", default="lora-run")
parser.add_argument("--push_to_hub", metavar="REPO")
arguments = parser.parse_args()

rows = [
    {"audio": str(audio), "midi": str(audio.with_suffix(".mid"))}
    for audio in sorted(arguments.recordings.iterdir())
    if audio.suffix != ".mid" and audio.with_suffix(".mid").exists()
]
data = Dataset.from_list(rows).train_test_split(test_size=0.1, seed=0)

source = hf_mt3.fetch_model(arguments.model)
processor = AutoProcessor.from_pretrained(source)
lora = LoraConfig(task_type="SEQ_2_SEQ_LM", r=8, lora_alpha=16, target_modules="all-linear")
model = get_peft_model(AutoModelForSpeechSeq2Seq.from_pretrained(source), lora)
collator = hf_mt3.DataCollatorForTranscription(processor)

trainer = Seq2SeqTrainer(
    model,
    Seq2SeqTrainingArguments(
        arguments.output_dir,
        max_steps=arguments.max_steps,
        learning_rate=1e-3,
        per_device_train_batch_size=1,
        per_device_eval_batch_size=1,
        predict_with_generate=True,
        remove_unused_columns=False,
    ),
    data_collator=collator,
    train_dataset=data["train"],
    eval_dataset=data["test"],
    compute_metrics=collator.compute_metrics,
)
trainer.train()
print(trainer.evaluate())

if trainer.is_world_process_zero():
    merged = model.merge_and_unload()
    merged.config.history = [*merged.config.history, f"Fine-tuned with LoRA on {len(data['train'])} recordings."]
    for part in (merged, processor):
        part.save_pretrained(Path(arguments.output_dir, "model"))
        if arguments.push_to_hub:
            part.push_to_hub(arguments.push_to_hub)
