"""Tells transformers about this library's classes and its task."""

from transformers import (
    AutoConfig,
    AutoFeatureExtractor,
    AutoModel,
    AutoModelForSpeechSeq2Seq,
    AutoProcessor,
    AutoTokenizer,
)
from transformers.pipelines import PIPELINE_REGISTRY

from hf_mt3.bundled import BUNDLED_MODEL
from hf_mt3.models.families import FAMILIES
from hf_mt3.pipeline.task import TASK, MusicTranscriptionPipeline


def register() -> None:
    for model, family in FAMILIES.items():
        config = model.config_class
        AutoConfig.register(config.model_type, config, exist_ok=True)
        AutoModel.register(config, model, exist_ok=True)
        if family.extractor:
            AutoFeatureExtractor.register(config, family.extractor, exist_ok=True)
            AutoProcessor.register(config, family.processor or family.extractor, exist_ok=True)
        if family.tokenizer:
            AutoTokenizer.register(config, family.tokenizer, exist_ok=True)
            AutoModelForSpeechSeq2Seq.register(config, model, exist_ok=True)
    default = {"model": (str(BUNDLED_MODEL), "main")}
    PIPELINE_REGISTRY.register_pipeline(
        TASK, MusicTranscriptionPipeline, pt_model=AutoModel, default=default, type="audio"
    )
