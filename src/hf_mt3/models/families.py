"""Every model class, with the classes that prepare its input."""

from typing import Any, NamedTuple

from hf_mt3.errors import InputError
from hf_mt3.models.harmonic.feature_extraction_harmonic import HarmonicFeatureExtractor
from hf_mt3.models.harmonic.modeling_harmonic import HarmonicModel
from hf_mt3.models.jepa.feature_extraction_jepa import JEPAFeatureExtractor
from hf_mt3.models.jepa.modeling_jepa import JEPAModel
from hf_mt3.models.metre.modeling_metre import MetreModel
from hf_mt3.models.mt3.feature_extraction_mt3 import MT3FeatureExtractor
from hf_mt3.models.mt3.modeling_mt3 import MT3Model
from hf_mt3.models.mt3.processing_mt3 import MT3Processor
from hf_mt3.models.mt3.tokenization_mt3 import MT3Tokenizer
from hf_mt3.models.muscriptor.feature_extraction_muscriptor import MuScriptorFeatureExtractor
from hf_mt3.models.muscriptor.modeling_muscriptor import MuScriptorModel
from hf_mt3.models.muscriptor.processing_muscriptor import MuScriptorProcessor
from hf_mt3.models.muscriptor.tokenization_muscriptor import MuScriptorTokenizer


class Family(NamedTuple):
    extractor: Any = None
    tokenizer: Any = None
    processor: Any = None


FAMILIES: dict[Any, Family] = {
    MT3Model: Family(MT3FeatureExtractor, MT3Tokenizer, MT3Processor),
    MuScriptorModel: Family(MuScriptorFeatureExtractor, MuScriptorTokenizer, MuScriptorProcessor),
    JEPAModel: Family(JEPAFeatureExtractor),
    HarmonicModel: Family(HarmonicFeatureExtractor),
    MetreModel: Family(),
}


def unwrapped(model: Any) -> Any:
    """The model inside PEFT's and the compiler's wrappers. Adapters live in its own layers, so they stay in force."""
    if hasattr(model, "_orig_mod"):
        return unwrapped(model._orig_mod)
    return unwrapped(model.get_base_model()) if hasattr(model, "get_base_model") else model


def transcribing_model(model: Any) -> Any:
    model = unwrapped(model)
    if not any(isinstance(model, known) for known, family in FAMILIES.items() if family.extractor):
        raise InputError(f"{type(model).__name__} is not a music transcription model")
    if not model.config.transcribes:
        raise InputError("this model has learnt from audio alone and has no transcriber yet; fine-tune or probe it")
    return model
