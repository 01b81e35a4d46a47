"""The share of a piano's notes that get the hand of their true staff, beside a split at middle C.

    python benchmarks/hands.py SCORE...

Each MIDI file needs two piano tracks, the upper staff first; others are left out.
"""

import sys
from statistics import fmean

import pretty_midi
from measuring import print_row

from hf_mt3 import Note
from hf_mt3.music.hands import in_right_hand

MIDDLE_C = 60

shares = []
for file in sys.argv[1:]:
    staves = [track.notes for track in pretty_midi.PrettyMIDI(file).instruments if track.program == 0]
    if len(staves) == 2:
        played = sorted((Note(it.start, it.end, it.pitch), staff is staves[0]) for staff in staves for it in staff)
        notes, true = zip(*played)
        guesses = in_right_hand(notes), [note.pitch >= MIDDLE_C for note in notes]
        shares.append([fmean(found == wanted for found, wanted in zip(guess, true)) for guess in guesses])
print_row("Scores", "Ours", "Split at middle C")
print_row(len(shares), *map(fmean, zip(*shares)))
