"""What both decoders read from a bundle: their settings, and a second ONNX graph."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from pydantic import ValidationError

from sayso.acoustic.network import graph_failure, open_session
from sayso.bundles.archive import Bundle
from sayso.errors import BadBundle
from sayso.schema import Stored

Settings = TypeVar("Settings", bound=Stored)


def scoring_settings(bundle: Bundle, schema: type[Settings]) -> Settings:
    """Raises BadBundle."""
    scoring = bundle.manifest.scoring
    try:
        return schema.model_validate(scoring and scoring.settings)
    except ValidationError as error:
        first = error.errors()[0]
        problem = f"{'.'.join(map(str, first['loc']))[:100]!r}: {first['msg']}"
        raise BadBundle(f"The bundle's scoring settings are not valid ({problem}). Export the bundle again.") from None


class ScoringGraph:
    """The ONNX graph `name` among a bundle's files, with its one output. Threads may share it. Raises BadBundle."""

    def __init__(self, files: Mapping[str, bytes], name: str, output: str) -> None:
        if name not in files:
            raise BadBundle(f"The bundle lacks {name}, which its scoring needs. Export the bundle again.")
        self._name, self._output, self._session = name, output, open_session(files[name])

    def run(self, inputs: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """Returns float32 scores of that shape. It is checked every time, since the compiled searches trust it."""
        try:
            (scores,) = self._session.run([self._output], inputs)
            if scores.shape != shape or scores.dtype != np.float32:
                raise ValueError(f"{self._name} gave {scores.dtype} {scores.shape}, not float32 of shape {shape}")
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise graph_failure(error) from None
        return scores
