"""The published checkpoints that have a name here, and where their files are."""

from dataclasses import dataclass

MUSCRIPTOR_TERMS = (
    "MuScriptor's weights are CC BY-NC 4.0, by Kyutai and Mirelo: for non-commercial use only, on music that you hold "
    "the rights to, and under the further conditions of their model card."
)


@dataclass(frozen=True)
class Published:
    repository: str
    file: str
    sha256: str | None
    repository_type: str = "model"
    revision: str | None = None
    terms: str = ""
    """What a user must accept, for a gated repository."""

    @property
    def address(self) -> str:
        kind = "spaces/" if self.repository_type == "space" else ""
        return f"https://huggingface.co/{kind}{self.repository}/blob/{self.revision or 'main'}/{self.file}"


def _yourmt3(run: str, file: str, sha256: str) -> Published:
    revision = "5e66c1ea173a8186e0d20432b841d3180cc015b5"
    return Published("mimbres/YourMT3", f"amt/logs/2024/{run}/checkpoints/{file}", sha256, "space", revision)


def _muscriptor(size: str, revision: str, sha256: str) -> Published:
    return Published(f"MuScriptor/muscriptor-{size}", "model.safetensors", sha256, "model", revision, MUSCRIPTOR_TERMS)


_MR_MT3 = "gudgud1014/MR-MT3"
_MOE = "mc13_256_g4_all_v7_mt3f_sqr_rms_moe_wf4_n8k2_silu_rope_rp"

PUBLISHED = {
    "mt3": Published(_MR_MT3, "mt3.pth", "b8a3807ed265059abd25ad7f68142c06c35e8f6144dcaa45bd55946a3745398f"),
    # The paper's best model. Its folder is not known, so the repository is searched for the name.
    "mr-mt3": Published(_MR_MT3, "exp_segmemV2_prev_context=64_prevaug_frame=3.ckpt", None),
    "mt3-continued": Published(
        _MR_MT3,
        "continual/exp_segmemV2_prev_context=0_MT3_1e-5_ep100_norandom.ckpt",
        "74b2620009e9455a8f36da8a2b41950da4f12a229652a6cbd3ccb4333920c97f",
    ),
    "ymt3": _yourmt3(
        "notask_all_cross_v6_xk2_amp0811_gm_ext_plus_nops_b72",
        "model.ckpt",
        "76673d4289aae1a66984b3fee59157d484cda8fdf9b56279251b137321d448e6",
    ),
    "yptf-single": _yourmt3(
        "ptf_all_cross_rebal5_mirst_xk2_edr005_attend_c_full_plus_b100",
        "model.ckpt",
        "507ff129bf68f65b3b3439368706fc413523fc729d994e4da2c3f50860b05dde",
    ),
    "yptf-multi": _yourmt3(
        "ptf_mc13_256_all_cross_v6_xk5_amp0811_edr005_attend_c_full_plus_2psn_nl26_sb_b26r_800k",
        "model.ckpt",
        "f7ed46a7c61244bd35485143a791b3cf46515ef96239793845ae8e4084865130",
    ),
    "yptf-moe-multi": _yourmt3(
        f"{_MOE}_b36_nops", "last.ckpt", "ae38e415c79efd5592dcb9b658cdb99ddb11d4c4e1eaa364cab04a052473fc25"
    ),
    "yptf-moe-multi-ps": _yourmt3(
        f"{_MOE}_b80_ps2", "model.ckpt", "7427055b51c3c8c86f6a35493cf0741d8db29186052055b59193590a82e6ec01"
    ),
    "muscriptor-small": _muscriptor(
        "small",
        "8c127f603b807520fa465c838e9bfee8a91ada4e",
        "bbd482c786b895cf7d8f44185073d951adae2ebb8a66f82ca84cd1f84569549c",
    ),
    "muscriptor-medium": _muscriptor(
        "medium",
        "f32236969308476e01fd3aae67357de5feb05a2d",
        "ac80adbdf85d87231735fd948af7013441c0afced316c4e9067fd5d8a7fb97ec",
    ),
    "muscriptor-large": _muscriptor(
        "large",
        "8809fdfbed2affa7ade94a7059e746e3880720e7",
        "ac4eb6ea87dfc26b6ca6b954c6b967ab87ad4c7d08e078b25214f13ed051f397",
    ),
}
ALIASES = {"yourmt3": "yptf-moe-multi"}
NOT_ON_THE_HUB = {"mt3-piano": "gs://mt3/checkpoints/ismir2021"}
