"""A tag is an application's name for one of its prompts. It is safe as it stands in a label, a log and a header."""

import re

MAX_TAG_LENGTH = 64
MOST_TAGS = 500  # that can label metrics
TAG = re.compile(rf"[A-Za-z0-9._-]{{1,{MAX_TAG_LENGTH}}}")
TAG_FORM = f"a name of at most {MAX_TAG_LENGTH} letters, digits and ._-, such as account-number"
