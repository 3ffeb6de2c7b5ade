"""Where the package keeps each language's pronunciations and built-in grammars. Those for keys are under `keys`."""

from pathlib import Path

LANGUAGES = Path(__file__).parent / "languages"
