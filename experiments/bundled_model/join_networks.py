"""One harmonic model from three that were trained side by side, each for one of its networks.

python experiments/bundled_model/join_networks.py PITCH_RUN DRUM_RUN CLASSIFIER_RUN OUTPUT
"""

import sys

from hf_mt3 import HarmonicFeatureExtractor, HarmonicModel

*runs, output = sys.argv[1:]
for_pitches, for_drums, joined = map(HarmonicModel.from_pretrained, runs)
joined.pitched, joined.drums = for_pitches.pitched, for_drums.drums
joined.save_pretrained(output)
HarmonicFeatureExtractor().save_pretrained(output)
