"""The code of this model is the hf_mt3 package."""

from hf_mt3 import *  # noqa: F403
