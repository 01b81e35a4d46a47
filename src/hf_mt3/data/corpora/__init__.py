"""One reader for each corpus. A reader only lists files; `data.loading` opens and checks them.

Each takes the folder and the name of the `conventions` that its labels should follow.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

from hf_mt3.data.corpora import drums, ensembles, folder, guitars, nsynth, pianos, singing, slakh
from hf_mt3.data.schema import Piece

READERS: dict[str, Callable[[Path, str], Iterator[Piece]]] = {
    "folder": folder.read,
    "slakh": slakh.read,
    "maestro": pianos.read_maestro,
    "maps": pianos.read_maps,
    "musicnet": ensembles.read_musicnet,
    "musicnet_em": ensembles.read_musicnet_em,
    "urmp": ensembles.read_urmp,
    "rwc_pop": ensembles.read_rwc_pop,
    "commu": ensembles.read_commu,
    "guitarset": guitars.read_guitarset,
    "idmt_smt_bass": guitars.read_idmt_smt_bass,
    "mir_st500": singing.read_mir_st500,
    "cmedia": singing.read_cmedia,
    "enst_drums": drums.read_enst,
    "egmd": drums.read_egmd,
    "nsynth": nsynth.read,
}
