"""Open a shipped model by name, or a user's from its file."""

from __future__ import annotations

import functools
import json
import os
from pathlib import Path

from qoe.damage import DamageMos
from qoe.fuzzy.matlab import read_fis
from qoe.fuzzy.system import FuzzySystem
from qoe.model import FORMAT_VERSION, Model, model_from_dict
from qoe.net.model import NeuralNet
from qoe.proxy import ProxyMos

SHIPPED_FOLDER = Path(__file__).parent / "shipped"
SHIPPED = ("nn", "nn-1", "proxy", "damage", "flame", "fis1", "fis2", "fis3", "fis2-paper")
_KINDS: dict[str, type[Model]] = {
    kind.kind: kind for kind in (DamageMos, FuzzySystem, NeuralNet, ProxyMos)
}
_MAX_BYTES = 50 * 2**20


def load_model(model: str | os.PathLike[str]) -> Model:
    """Return a shipped model by its name, or the model in a JSON or MATLAB `.fis` file.

    These models are shipped. Their scores are estimates, and `labels` says what each was fitted to.

        name        inputs                              score
        proxy       ms_ssim_lossfree                    MOS, 1 to 4.54
        damage      srred_lossfree, trred_lossfree      MOS, 1 to 4.5
        nn          delay_ms, jitter_ms, plr_pct, mlbs  MOS, 1 to 4.54
        nn-1        delay_ms, jitter_ms, plr_pct, mlbs  the same, by version 1.0.0's weights
        fis1        delay_ms, jitter_ms, plr_pct        network quality, 0 to 1
        fis2        psnr_db, ssim, image_diff           picture quality, 0 to 1
        fis2-paper  psnr_db, ssim, image_diff           the same, with only the paper's rules
        fis3        fis_qos, fis_qoe                    MOS from fis1's and fis2's, 1 to 4.55
        flame       fps, crf, si, ti                    FLAME-VQA, 0 to 40

    Args:
        model: One of those names, or the path of a file such as `Model.save` writes. A `.fis`
            file must hold a system with one output: Sugeno, or Mamdani with the centroid.

    Returns:
        A `ProxyMos`, a `DamageMos`, a `NeuralNet` or a `FuzzySystem`.

    Raises:
        FileNotFoundError: If there is no such name or file.
        ValueError: If the file is not a model, is damaged, or needs a later vidqoe.

    Examples:
        >>> import qoe
        >>> qoe.load_model("fis1").inputs
        ['delay_ms', 'jitter_ms', 'plr_pct']
    """
    if model in SHIPPED:
        return _shipped(str(model))
    path = model_file(model)
    if not path.is_file():
        raise FileNotFoundError(
            f"{path}: there is no such model. Give a file, or one of {', '.join(SHIPPED)}."
        )
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path} is over 50 MB, so it is not a model.")
    return read_fis(path, FuzzySystem) if path.suffix.lower() == ".fis" else _read_json(path)


def model_file(model: str | os.PathLike[str]) -> Path:
    """Return the file that `load_model` reads for this name or path."""
    return SHIPPED_FOLDER / f"{model}.json" if model in SHIPPED else Path(model).expanduser()


@functools.cache
def _shipped(name: str) -> Model:
    return _read_json(model_file(name))


def _read_json(path: Path) -> Model:
    try:
        fields = json.loads(path.read_bytes())
        version = fields.pop("format_version")
        if version == FORMAT_VERSION:
            return model_from_dict(fields, _KINDS)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is not a model file, or is damaged: {cause}.") from None
    raise ValueError(f"{path} has model format {version}, which needs a later vidqoe.")
