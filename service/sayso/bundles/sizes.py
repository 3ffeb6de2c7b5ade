"""A bundle with an estimator holds two models. NAME-small and NAME-large name them, and NAME is the best at hand."""

from typing import Literal, get_args

from sayso.acoustic.encoders.source import EncoderSource, gigabytes
from sayso.bundles.manifest import LargeModel
from sayso.errors import UnknownModel

Size = Literal["small", "large"]
SIZES: tuple[Size, ...] = get_args(Size)


def split_name(name: str) -> tuple[str, Size | None]:
    """The bundle's name, and the size if the name ends in one."""
    for size in SIZES:
        if name.endswith(f"-{size}"):
            return name.removesuffix(f"-{size}"), size
    return name, None


def fetch_advice(name: str, encoder: EncoderSource) -> str:
    return (
        f"Run `sayso fetch {name}`, which downloads {gigabytes(encoder.size)}, for a large model that makes fewer "
        "errors and takes more processor time."
    )


def no_large_model(name: str) -> UnknownModel:
    return UnknownModel(f"The bundle {name} has no large model, so there is nothing to fetch. Use {name} as it is.")


def large_refusal(name: str, large: LargeModel | None) -> UnknownModel | None:
    """Why the bundle of that name cannot be used as its large model, if it cannot."""
    if not large:
        return no_large_model(name)
    if not large.encoder.is_fetched:
        return UnknownModel(f"The large model of {name} has not been fetched. {fetch_advice(name, large.encoder)}")
    return None
