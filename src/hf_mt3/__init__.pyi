"""The public names. Editors and type checkers read this file, and `__init__.py` imports each on first use."""

from .alignment.aligning import align as align
from .alignment.corpus import load_corpus as load_corpus
from .audio.finding import find_recordings as find_recordings
from .audio.recording import load_audio as load_audio
from .checkpoints.conversion import convert_checkpoint as convert_checkpoint
from .checkpoints.hub import fetch_model as fetch_model
from .data.synthesis.rendering import render as render
from .errors import InputError as InputError
from .errors import LengthLimitWarning as LengthLimitWarning
from .evaluation.metrics import mean_scores as mean_scores
from .evaluation.metrics import score_notes as score_notes
from .models.harmonic.configuration_harmonic import HarmonicConfig as HarmonicConfig
from .models.harmonic.feature_extraction_harmonic import HarmonicFeatureExtractor as HarmonicFeatureExtractor
from .models.harmonic.modeling_harmonic import HarmonicModel as HarmonicModel
from .models.jepa.configuration_jepa import JEPAConfig as JEPAConfig
from .models.jepa.feature_extraction_jepa import JEPAFeatureExtractor as JEPAFeatureExtractor
from .models.jepa.modeling_jepa import JEPAModel as JEPAModel
from .models.metre.configuration_metre import MetreConfig as MetreConfig
from .models.metre.modeling_metre import MetreModel as MetreModel
from .models.mt3.configuration_mt3 import MT3Config as MT3Config
from .models.mt3.feature_extraction_mt3 import MT3FeatureExtractor as MT3FeatureExtractor
from .models.mt3.modeling_mt3 import MT3Model as MT3Model
from .models.mt3.processing_mt3 import MT3Processor as MT3Processor
from .models.mt3.tokenization_mt3 import MT3Tokenizer as MT3Tokenizer
from .models.muscriptor.configuration_muscriptor import MuScriptorConfig as MuScriptorConfig
from .models.muscriptor.feature_extraction_muscriptor import MuScriptorFeatureExtractor as MuScriptorFeatureExtractor
from .models.muscriptor.modeling_muscriptor import MuScriptorModel as MuScriptorModel
from .models.muscriptor.processing_muscriptor import MuScriptorProcessor as MuScriptorProcessor
from .models.muscriptor.tokenization_muscriptor import MuScriptorTokenizer as MuScriptorTokenizer
from .music.note_files import read_notes as read_notes
from .music.notes import Note as Note
from .pipeline.task import MusicTranscriptionPipeline as MusicTranscriptionPipeline
from .training.arguments import parse_training_arguments as parse_training_arguments
from .training.collator import DataCollatorForTranscription as DataCollatorForTranscription
from .training.loop import train as train
from .training.validation import score_corpus as score_corpus
from .transcriber.transcriber import Transcriber as Transcriber
from .transcription.transcription import Transcription as Transcription

__version__: str
METRIC_PATH: str
"""For `evaluate.load`."""
