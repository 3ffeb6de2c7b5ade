"""The frozen encoders that recipes use."""

from sayso.acoustic.encoders.source import EncoderSource, SourceFile

PARAKEET = EncoderSource(
    architecture="parakeet",
    repository="nvidia/parakeet-tdt-0.6b-v3",
    revision="541d1f99c6b0c3cd0b11a95167540bb8edefd82b",
    files={
        "config.json": SourceFile(size=1153, sha256="e747b85e1bdfd300c8b8ac63bac8dd5221f8fe9bc275b48d06c735fcd6971b6e"),
        "tokenizer.json": SourceFile(
            size=1_159_960, sha256="bd321b096832a3f270bd3b2a88823957920f1a5c5ada71114a26ea729d0cbe91"
        ),
        "model.safetensors": SourceFile(
            size=2_508_311_120, sha256="3a2026366188c8c68598edbbff92f8d11590a08e0ae2e6775544e7b07d6a5e11"
        ),
    },
    prepared_size=1_300_000_000,
    credit="Parakeet, by NVIDIA, under CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/), rounded to 8 bits",
)
