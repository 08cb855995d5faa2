"""The text of the files that an import writes. A YAML library is too slow for a large site."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

# A file that starts with this is ours to replace, or to remove.
MARK = "# Written by plantmark plants import"

# Text that no version of YAML takes for anything else. The rest is quoted, as in JSON.
_PLAIN = re.compile(
    r"(?!(?:y|n|yes|no|on|off|true|false|null)$)[a-z](?: ?[-\w./])*"
    r"|[0-9.]+(?:min|[shdwy])|[0-9]+(?:\.[0-9]+){3}",
    re.IGNORECASE | re.ASCII,
)


def as_yaml(document: dict[str, Any], source: str, *comments: str) -> str:
    head = [f"{MARK} from {source}.", "# To change it, change that list and import it again."]
    return "\n".join([*head, *(f"# {comment}" for comment in comments), *_block(document), ""])


def _block(mapping: dict[str, Any]) -> Iterator[str]:
    for key, value in mapping.items():
        if not (isinstance(value, list) and isinstance(value[0], dict)):
            yield f"{key}: {_flow(value)}"
            continue
        yield f"{key}:"
        for item in value:
            first, *others = _block(item) if key == "loops" else [_flow(item)]
            yield f"  - {first}"
            yield from (f"    {line}" for line in others)


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    return _scalar(value)


@lru_cache(maxsize=1024, typed=True)
def _scalar(value: object) -> str:
    if type(value) is int or (isinstance(value, str) and _PLAIN.fullmatch(value)):
        return str(value)
    return json.dumps(value, ensure_ascii=False)
