"""Runs clients/plc/PlantmarkBias.st itself, by turning the little Structured Text that it uses
into Python. Anything else is refused."""

import re
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "clients" / "plc" / "PlantmarkBias.st"
_WORDS = {"AND": "and", "OR": "or", "NOT": "not", "TRUE": "True", "FALSE": "False", "<>": "!="}
_STATEMENTS = {
    r"(\w+) := (.+);": "{} = {}",
    r"(\w+)\(IN := (.+), PT := (\w+)\);": "{}.run({}, {}, now)",
    r"IF (.+) THEN": "if {}:",
    r"ELSIF (.+) THEN": "elif {}:",
    r"END_IF;": "",
}


class OnDelay:
    """IEC 61131-3's TON."""

    def __init__(self):
        self.Q, self._since = False, None

    def run(self, is_on, preset, now):
        self._since = None if not is_on else now if self._since is None else self._since
        self.Q = self._since is not None and now - self._since >= preset


def _python(line):
    indent, text = re.match(r"( *)(.*)", line.rstrip()).groups()
    for pattern, python in _STATEMENTS.items():
        if found := re.fullmatch(pattern, text):
            parts = (re.sub(r"\w+|<>", lambda w: _WORDS.get(w[0], w[0]), p) for p in found.groups())
            return indent + python.format(*parts)
    raise ValueError(f"not understood: {text}")


def _first_value(kind, given):
    if kind == "TON":
        return OnDelay()
    return int(re.fullmatch(r"T#(\d+)ms", given)[1]) if kind == "TIME" else float(given or 0)


class BiasBlock:
    """Its variables are attributes. Times are in milliseconds."""

    def __init__(self, **settings):
        text = re.sub(r"\(\*.*?\*\)", "", SOURCE.read_text(), flags=re.DOTALL)
        head, _, body = text.partition("END_FUNCTION_BLOCK")[0].rpartition("END_VAR")
        for name, kind, given in re.findall(r"(\w+) : (\w+)(?: := (\S+))?;", head):
            setattr(self, name, _first_value(kind, given))
        lines = [_python(line) for line in body.splitlines() if line.strip()]
        self._code = compile("\n".join(lines), SOURCE.name, "exec")
        self._set(settings)

    def scan(self, now, **inputs):
        self._set(inputs)
        exec(self._code, {"now": now}, vars(self))

    def _set(self, values):
        assert values.keys() <= vars(self).keys()
        vars(self).update(values)
